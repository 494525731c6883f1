"""Roughly the time and the memory that a shipped preset will take on a picture.

The numbers in this file are estimates, set by hand and checked against a few runs.
"""

import math
from functools import cache
from typing import NamedTuple

from deblurcli.files.picture import Picture
from deblurcli.pipeline.workload import seconds_a_sample
from deblurcli.runtime.memory import usable_memory
from deblurcli.runtime.threads import usable_cores


class _Costs(NamedTuple):
    """Times are in seconds on a reference machine with two cores."""

    start: float
    a_sample: float
    """Seconds for each value of the file."""
    held: float
    """Bytes for each value of a plane that is solved whole."""
    most: float
    """Bytes, beyond which tiles are used."""


_COSTS = {
    "photo": _Costs(5.5, 0.9e-6, 330, 7e8),
    "astronomy": _Costs(2.5, 2.7e-6, 150, math.inf),
    "microscopy": _Costs(2.5, 8e-6, 200, 5e8),
    "volume": _Costs(4, 2.5e-6, 100, 9e8),
}
_FILTERING = 9e-9
"""What `seconds_a_sample` is taken to give on that machine."""
_LIBRARIES = 2.2e8
_FILE_BYTES = 8
"""For each value of the file, which is held as input and as output."""
_MOST_THREADS, _SHARED = 8, 0.6
"""Of the time on two cores, the share that more cores, up to so many, shorten."""


def forecast(preset: str, picture: Picture, kernel: tuple[int, ...]) -> tuple[float, int]:
    """Seconds and bytes, for a kernel of this size."""
    sides, costs = dict(zip(picture.axes, picture.pixels.shape, strict=True)), _COSTS[preset]
    solved = sides["Y"] * sides["X"] * sides.get("S", 1)
    if len(kernel) == 3:
        solved, costs = solved * sides.get("Z", sides.get("Q", 1)), _COSTS["volume"]
    samples = sum(each.pixels.size for each in (picture, *picture.further))
    cores = 1 - _SHARED + _SHARED * 2 / min(usable_cores(), _MOST_THREADS)
    seconds = (costs.start + costs.a_sample * samples * cores) * _slowness()
    memory = _LIBRARIES + min(costs.held * solved, costs.most) + _FILE_BYTES * samples
    return seconds, int(min(memory, usable_memory()))


@cache
def _slowness() -> float:
    return seconds_a_sample() / _FILTERING
