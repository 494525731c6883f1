"""How many workers a batch gets, from its images' headers and the cores and memory at hand."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deblurcli.batch.executors import Executor, Serial
from deblurcli.batch.job import Cost
from deblurcli.batch.plan import Task
from deblurcli.batch.processes import Processes
from deblurcli.files.codec_log import captured
from deblurcli.files.images import format_of_content
from deblurcli.runtime.memory import usable_memory
from deblurcli.runtime.threads import usable_cores

_PEEKED = 32
"""So many of the largest files have their headers read."""
_WORKER_BYTES = 250_000_000
_STACK_BYTES = 24
"""For each sample of a whole file, which is held as input, result and output."""
_MEMORY_SHARE = 0.8
_FILE_SECONDS = 0.01
_WORTH_A_WORKER = 2.0
"""Seconds of work. With less, starting a process costs more than it saves."""


def choose_executor(
    tasks: Sequence[Task], cost: Cost, jobs: int | None = None, overwrite: bool = False
) -> Executor:
    cores = usable_cores()
    if jobs is None:
        pending = [task for task in tasks if overwrite or not os.path.lexists(task.output)]
        jobs = _affordable([task.input for task in pending], cost, min(cores, len(pending)))
    workers = min(jobs, len(tasks))
    return Processes(workers, max(1, cores // workers)) if workers > 1 else Serial()


def _affordable(paths: Sequence[Path], cost: Cost, most: int) -> int:
    if most < 2:
        return 1
    sizes = sorted(((_bytes(path), path) for path in paths), reverse=True)
    planes, totals = zip(*(_samples(path) for _, path in sizes[:_PEEKED]), strict=True)
    peeked = sum(size for size, _ in sizes[:_PEEKED])
    samples = sum(totals) * sum(size for size, _ in sizes) / max(peeked, 1)
    seconds = samples * cost.seconds + len(paths) * _FILE_SECONDS
    each = _WORKER_BYTES + max(planes) * cost.bytes + max(totals) * _STACK_BYTES
    return max(1, int(min(most, seconds / _WORTH_A_WORKER, usable_memory() * _MEMORY_SHARE / each)))


def _samples(path: Path) -> tuple[int, int]:
    """In the largest plane, and in the whole file."""
    try:
        with warnings.catch_warnings(action="ignore"), captured("PIL"):
            return _peek(path)
    except Exception:  # Guess a sample a byte. A bad file is reported when its turn comes.
        return _bytes(path), _bytes(path)


def _peek(path: Path) -> tuple[int, int]:
    if format_of_content(path) == "npy":
        shape = np.load(path, mmap_mode="r").shape
        return math.prod(shape[-3:] if shape[-1] <= 4 else shape[-2:]), math.prod(shape)
    from PIL import Image

    with Image.open(path) as image:
        plane = image.width * image.height * len(image.getbands())
        return plane, plane * getattr(image, "n_frames", 1)


def _bytes(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
