"""Whole processes beside the first release, which `make bench` installs in a folder of its own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data as pictures

from benchmarks.peers.scenes import picture
from benchmarks.peers.table import duration, faster

FIRST = Path(sys.prefix, "first-release")
KERNEL, SIGMA = "gaussian:sigma=1.6", 1.6
PROGRAM = """
import atexit
atexit.register(lambda: print(open("/proc/self/status").read()))
from deblurcli.cli.main import main
main()
"""
"""It tells its own peak of memory. The one that a parent is told starts at the parent's."""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    psnr: float

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.megabytes:.0f} MB, {self.psnr:.2f} dB"


def run(source: Path, truth: np.ndarray, flags: Sequence[str], first: bool) -> Run:
    output = source.with_stem("out")
    command = [sys.executable, "-P", "-c", PROGRAM, "run"]
    command += [source.name, "-o", output.name, "--overwrite", "-q", *flags]
    environment = {**os.environ, "PYTHONPATH": str(FIRST) if first else ""}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    began = time.perf_counter()
    status = subprocess.run(
        command, cwd=source.parent, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    seconds = time.perf_counter() - began
    peak = int(status.split("VmHWM:")[1].split()[0])
    result = np.asarray(Image.open(output))
    error = np.mean(np.square(result - truth.astype(np.float32)))
    return Run(seconds, peak * 1.024e-3, 10 * np.log10(float(truth.max()) ** 2 / error))


def contest(
    measure: str, source: Path, truth: np.ndarray, flags: Sequence[str], rounds: int, target: float
) -> str:
    """The best of some rounds, in turns."""
    turns = [[run(source, truth, flags, first) for first in (False, True)] for _ in range(rounds)]
    ours, theirs = (min(each) for each in zip(*turns, strict=True))
    ratio = theirs.seconds / ours.seconds
    return faster(measure, str(ours), f"The first release {theirs}", ratio, target)


def photographed(truth: np.ndarray, path: Path) -> Path:
    blurred = ndimage.gaussian_filter(truth.astype(np.float32), SIGMA, axes=(0, 1))
    blurred += 2 * np.random.default_rng(0).standard_normal(truth.shape, np.float32)
    Image.fromarray(blurred.round().clip(0, 255).astype(np.uint8)).save(path, quality=92)
    return path


def colours(rows: int, columns: int) -> np.ndarray:
    parts = (pictures.astronaut(), pictures.coffee(), pictures.chelsea())
    strip = np.hstack([part[:300] for part in parts])
    return np.pad(strip, ((0, rows), (0, columns), (0, 0)), "symmetric")[:rows, :columns]


def rows(quick: bool) -> Iterator[str]:
    grey, small = 255 * picture(64 if quick else 512), colours(*(64 if quick else 448,) * 2)
    large = colours(*(96, 128) if quick else (3000, 4000))
    fast, usual = ["-k", KERNEL, "-p", "fast"], ["-k", KERNEL]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = photographed(grey, folder / "grey.png")
        yield contest("512² grey, `-p fast`", source, grey, fast, 6, 1.5)
        source = photographed(small, folder / "small.jpg")
        yield contest("448² colour JPEG, default preset", source, small, usual, 5, 1)
        source = photographed(large, folder / "large.jpg")
        yield contest("12 MP colour JPEG, `-p fast`", source, large, fast, 1, 2.5)
        yield contest("12 MP colour JPEG, default preset", source, large, usual, 1, 1.5)
