"""Block matching: for each reference patch, the most similar patches near it."""

import numpy as np

from deblurcli.refine.lanes import load, splat, spread, store
from deblurcli.runtime.compiled import compiled, inner

SPARE = 16
"""Columns that an image needs beyond its own, because loads run past a row's end."""


@inner
def _distances(
    guide: np.ndarray, reference: int, first: int, side: int, out: np.ndarray, count: int
) -> None:
    """Squared distances to `count` patches side by side, from the flat index `first` on."""
    pitch = guide.shape[1]
    for start in range(0, count, 16):
        low = high = splat(0)
        for y in range(side):
            for x in range(y * pitch, y * pitch + side):
                own = spread(guide, reference + x)
                a, b = (
                    load(guide, first + start + x) - own,
                    load(guide, first + start + x + 8) - own,
                )
                low, high = low + a * a, high + b * b
        store(out, start, low)
        store(out, start + 8, high)


@compiled
def match(
    first: int,
    last: int,
    guide: np.ndarray,
    tops: np.ndarray,
    lefts: np.ndarray,
    side: int,
    radius: int,
    groups: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill groups[row, column] with flat indices of patch corners, the reference first.

    `work` has a row for each of `tops`, as long as a group, a search window and 16 more.
    """
    rows, pitch = guide.shape
    size = groups.shape[2]
    for row in range(first, last):
        best, distances = work[row, :size], work[row, size:]
        for column in range(len(lefts)):
            top, left, found = tops[row], lefts[column], groups[row, column]
            reference = top * pitch + left
            for i in range(size):
                found[i], best[i] = reference, np.inf
            best[0] = -1
            start = max(left - radius, 0)
            count = min(left + radius, pitch - SPARE - side) + 1 - start
            for turn in range(2 * radius + 1):  # Near rows first, which saves insertions.
                y = top + ((turn + 1) // 2 if turn % 2 else -(turn // 2))
                if not 0 <= y <= rows - side:
                    continue
                _distances(guide, reference, y * pitch + start, side, distances, count)
                for i in range(count):
                    distance, corner = distances[i], y * pitch + start + i
                    if distance < best[size - 1] and corner != reference:
                        place = size - 1
                        while best[place - 1] > distance:
                            best[place], found[place] = best[place - 1], found[place - 1]
                            place -= 1
                        best[place], found[place] = distance, corner
