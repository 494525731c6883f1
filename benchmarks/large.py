"""Time a pixel and peak memory of whole runs on large 16-bit TIFFs. Needs Linux.

python benchmarks/large.py [MEGAPIXELS ...] [-- FLAGS FOR deblur run]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from deblurcli.files.images import read_image

SAMPLE = Path(__file__).parents[1] / "sample_images" / "blurred" / "camera.png"


def write_image(path: Path, megapixels: float) -> int:
    """The sample, mirrored over and over. Returns the number of pixels."""
    side = round(1000 * megapixels**0.5)
    sample = read_image(SAMPLE).pixels.astype(np.uint16) * 200
    lines = np.pad(np.arange(len(sample)), (0, side), "symmetric")[:side]
    rows = (sample[line][lines].tobytes() for line in lines)
    tifffile.imwrite(path, rows, shape=(side, side), dtype=np.uint16, rowsperstrip=1)
    return side**2


def measure(megapixels: float, flags: list[str]) -> tuple[float, float]:
    """Microseconds a pixel, and the peak resident memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        pixels = write_image(Path(folder, "in.tif"), megapixels)
        command = [Path(sys.executable).with_name("deblur"), "run", "in.tif", "-o", "out.tif", "-q"]
        start = time.perf_counter()
        process = subprocess.Popen([*command, "-k", "gaussian:sigma=2", *flags], cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("the run failed")
        return 1e6 * (time.perf_counter() - start) / pixels, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    words = [*sys.argv[1:], "--"]
    sizes, flags = words[: words.index("--")], words[words.index("--") + 1 : -1]
    print("| Megapixels | µs a pixel | Against the first | Peak, MB |\n|---|---|---|---|")
    first = None
    for megapixels in map(float, sizes or (4, 40, 100)):
        each, peak = measure(megapixels, flags)
        first = first or each
        print(f"| {megapixels:g} | {each:.2f} | {each / first:.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
