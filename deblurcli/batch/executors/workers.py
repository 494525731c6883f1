"""How many workers a batch gets, from its images' headers and the cores and memory at hand."""

import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from deblurcli.batch.executors.processes import Processes
from deblurcli.batch.executors.serial import Executor, Serial
from deblurcli.files.formats.table import FORMATS, format_of_content, members
from deblurcli.jobs.job import Cost
from deblurcli.records.task import Task
from deblurcli.runtime.memory import usable_memory
from deblurcli.runtime.threads import usable_cores

_PEEKED = 32
"""So many of the largest files have their headers read."""
WORKER_BYTES = 250_000_000
_PARENT_BYTES = 100_000_000
_TILE_SAMPLES = 4
"""For each pixel of a tile, allowing for colour and the overlap."""
_STACK_BYTES = 24
"""For each sample of a whole file, which is held as input, result and output."""
_MEMORY_SHARE = 0.8
_MOST_ON_WINDOWS = 61
"""Windows waits on no more than 64 objects at once, of which Python keeps a few."""
_FILE_SECONDS = 0.01
_WORTH_A_WORKER = 2.0
"""Seconds of work. With less, starting a process costs more than it saves."""


def choose_executor(
    tasks: Sequence[Task],
    cost: Cost,
    jobs: int | None = None,
    overwrite: bool = False,
    memory: int | None = None,
    progress_seconds: float = 0.1,
) -> Executor:
    """`memory` is the budget of the whole run, which the workers share equally."""
    cores = usable_cores()
    if jobs is None:
        paths = [task.input for task in tasks if overwrite or not os.path.lexists(task.output)]
        jobs = workers_that_fit(paths, cost, min(cores, len(paths)), memory)
        if jobs > 1:
            jobs = min(jobs, int(_seconds(paths, cost) / _WORTH_A_WORKER))
    workers = min(jobs, len(tasks), _MOST_ON_WINDOWS if sys.platform == "win32" else jobs)
    if workers < 2:
        return Serial()
    share = memory and memory // workers
    return Processes(workers, max(1, cores // workers), share, progress_seconds)


def workers_that_fit(
    paths: Sequence[Path], cost: Cost, most: int, memory: int | None, tile: int | None = None
) -> int:
    """At least one. With `tile`, a worker holds a tile of that edge and never a whole file."""
    if most < 2 or not paths:
        return 1
    planes, totals = zip(*map(samples_of, _largest(paths)), strict=True)
    plane, total = max(planes), max(totals)
    if tile:
        plane = total = min(plane, _TILE_SAMPLES * tile**2)
    each = WORKER_BYTES + plane * cost.bytes + total * _STACK_BYTES
    room = min(usable_memory() * _MEMORY_SHARE, memory - _PARENT_BYTES if memory else math.inf)
    return max(1, int(min(most, room / each)))


def _seconds(paths: Sequence[Path], cost: Cost) -> float:
    peeked = _largest(paths)
    scale = sum(map(_bytes, paths)) / max(sum(map(_bytes, peeked)), 1)
    samples = scale * sum(samples_of(path)[1] for path in peeked)
    return samples * cost.seconds + len(paths) * _FILE_SECONDS


def _largest(paths: Sequence[Path]) -> list[Path]:
    return sorted(paths, key=_bytes, reverse=True)[:_PEEKED]


def samples_of(path: Path) -> tuple[int, int]:
    """In the largest plane, and in the whole file."""
    try:
        return FORMATS[format_of_content(path) or ""].peek(path)
    except Exception:  # Guess a sample a byte. A bad file is reported when its turn comes.
        return _bytes(path), _bytes(path)


def _bytes(path: Path) -> int:
    try:
        return sum(member.stat().st_size for member in members(path))
    except OSError:
        return 0
