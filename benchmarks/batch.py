"""The speed-up of two jobs, and peak memory against the number of files. Needs Linux.

Usage: python benchmarks/batch.py [--files 2000] [--size 64] [--preset default]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from PIL import Image
from scipy import ndimage


def write_images(folder: Path, count: int, size: int) -> None:
    folder.mkdir()
    rng = np.random.default_rng(0)
    for number in range(count):
        scene = np.kron(rng.uniform(40, 210, (size // 8, size // 8)), np.ones((8, 8)))
        image = ndimage.gaussian_filter(scene, 1.5) + rng.normal(0, 2, scene.shape)
        Image.fromarray(image.round().astype(np.uint8)).save(folder / f"{number:05}.png")


def measure(folder: Path, jobs: int, preset: str) -> tuple[float, float]:
    """Seconds, and the peak of all processes together in MB, on as many cores as jobs."""
    cores = sorted(os.sched_getaffinity(0))[:jobs]
    command = [sys.executable, "-c", "from deblurcli.cli.main import main; main()", "run"]
    command += [str(folder), "-k", "gaussian:sigma=1.5", "-p", preset, "-q", "-j", str(jobs)]
    with tempfile.TemporaryDirectory() as output:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen([*command, "-o", output])
        process.cpu_affinity(cores)
        status = None
        while status is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children())))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.25)
        if status:
            raise subprocess.CalledProcessError(status, command)
        return time.perf_counter() - began, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=2000)
    parser.add_argument("--size", type=int, default=64)
    parser.add_argument("--preset", default="default")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        write_images(Path(root, "warm"), 2, options.size)
        measure(Path(root, "warm"), 1, options.preset)  # Fills the compiler's cache.
        print("| Files | 1 job, s | 2 jobs, s | Ratio | 1 job, MB | 2 jobs, MB |")
        print("|---|---|---|---|---|---|")
        for count in sorted({max(options.files // 10, 2), options.files}):
            folder = Path(root, str(count))
            write_images(folder, count, options.size)
            (one, low), (two, high) = (measure(folder, jobs, options.preset) for jobs in (1, 2))
            print(f"| {count} | {one:.1f} | {two:.1f} | {one / two:.2f} | {low:.0f} | {high:.0f} |")


if __name__ == "__main__":
    main()
