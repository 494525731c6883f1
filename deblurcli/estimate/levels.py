"""What an image's values say of the sensor that recorded them."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

FULL_SCALES = (2**8 - 1, 2**12 - 1, 2**14 - 1, 2**16 - 1)


class Levels(NamedTuple):
    lowest: float
    highest: float
    clipped: bool
    """Whether pixels pile up at the highest value, as they do at saturation."""
    observed: int
    """How many pixels were."""


def levels_of(pieces: Iterable[np.ndarray]) -> Levels:
    """Of an image given in pieces, with NaN where nothing was observed."""
    lowest, count = np.inf, 0
    tops: Counter[float] = Counter()
    for piece in pieces:
        values = piece[~np.isnan(piece)]
        lowest, count = min(lowest, values.min(initial=np.inf)), count + values.size
        for _ in range(2):
            if values.size:
                top = values.max()
                tops[float(top)] += int(np.count_nonzero(values == top))
                values = values[values < top]
    if not count:
        return Levels(0.0, 0.0, False, 0)
    (highest, piled), *below = sorted(tops.items(), reverse=True)
    return Levels(float(lowest), highest, bool(below) and piled >= 3 * below[0][1] + 3, count)


def quantum(values: np.ndarray) -> float:
    """The step of the lattice on which the values lie, or 0 if they lie on none."""
    steps = np.diff(np.unique(values[:: 1 + values.size // 30_000]))
    if not steps.size:
        return 0.0
    multiples = steps / steps.min()
    regular = multiples.max() < 1e4 and np.abs(multiples - multiples.round()).max() < 0.02
    # A few distinct values always fit some lattice, but do not lie side by side on it.
    return float(steps.min()) if regular and np.median(multiples) < 1.5 else 0.0
