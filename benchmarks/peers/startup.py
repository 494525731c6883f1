"""Whole processes: a warm run, the help, and the first run after an install."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from PIL import Image

from benchmarks.iteration import medians
from benchmarks.peers.scenes import degrade, picture
from benchmarks.peers.table import duration, row, within

DEBLUR = str(Path(sys.executable).with_name("deblur"))
ARGUMENTS = ["run", "in.png", "-k", "gaussian:sigma=2,size=15", "-o", "out.png", "--overwrite"]
SCRIPT = """
import numpy as np
from PIL import Image
from skimage.restoration import richardson_lucy

line = np.exp(-np.arange(-7, 8, dtype=np.float32) ** 2 / 8)
kernel = np.outer(line, line) / line.sum() ** 2
image = richardson_lucy(np.asarray(Image.open("in.png"), np.float32) / 255, kernel, num_iter=30)
Image.fromarray((255 * image).round().astype(np.uint8)).save("theirs.png")
"""


def write_input(folder: str, side: int) -> None:
    data = degrade(picture(side), "l2").data
    image = Image.fromarray((255 * data.clip(0, 1)).round().astype("uint8"))
    image.save(Path(folder, "in.png"), compress_level=1)


def launch(command: list[str], folder: str | Path, **variables: str) -> str:
    """What the command printed. It may cache its bytecode, as it would for a user."""
    environment = {**os.environ, **variables}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return done.stderr + done.stdout


def rows(quick: bool) -> Iterator[str]:
    side = 64 if quick else 512
    fast = [DEBLUR, *ARGUMENTS, "-p", "fast"]
    contests = (
        (f"Warm process, `-p fast`, {side}²", fast, "30 scikit-image steps", SCRIPT, 5, 1),
        ("`deblur --help`", [DEBLUR, "--help"], "importing NumPy", "import numpy", 11, 1.5),
    )
    with tempfile.TemporaryDirectory() as folder:
        write_input(folder, side)
        for measure, command, name, script, rounds, target in contests:
            tasks = [partial(launch, c, folder) for c in (command, [sys.executable, "-c", script])]
            medians(tasks, 1)  # Fills the caches.
            ours, peer = medians(tasks, 1 if quick else rounds)
            yield within(measure, duration(ours), f"{name} {duration(peer)}", ours / peer, target)


def first_run_rows(quick: bool) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        write_input(folder, 64 if quick else 512)
        run = partial(launch, [DEBLUR, *ARGUMENTS], folder, NUMBA_CACHE_DIR=f"{folder}/cache")
        began = time.perf_counter()
        told = "compil" in run().lower()
        cold = time.perf_counter() - began
        extra = cold - medians([run], 1)[0]
    ours = f"{duration(extra)}, {'and says so' if told else 'in silence'}"
    measure = "First run less a warm one, default preset"
    yield row(measure, ours, "", "", "≤ 15 s, and says so", extra <= 15 and told)
