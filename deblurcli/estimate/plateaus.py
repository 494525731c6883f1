"""Regions of one exact value: the fill where there are no data, and saturation.

Both are judged by their rims. Blur lets a real black or white fade into its surroundings, so a
region that ends in a step was not made by light.

All numbers in this file are set by hand.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from deblurcli.estimate.levels import quantum
from deblurcli.estimate.neighbours import line_spread
from deblurcli.image.source import RUN, Index, Source

_LINES = 256
"""Along each axis of a plane. They are enough to meet any region that matters."""
_PLANES = 5
_LEAST_RIMS = 12
_STEP = 0.8
"""Of its whole rise, the share within two pixels that makes a rim a step."""
_SCATTERED = 0.15
_QUANTA = 3
"""Rounding and compression make steps smaller than so many of the values' least."""
_PILE = 5
"""A level of saturation is so many times as common as the values next to it."""


def find_fills(source: Source, taps: np.ndarray | None) -> tuple[float, ...]:
    """The values that stand for no data. Without `taps` the blur is taken to be wide."""
    votes: dict[float, list[np.ndarray]] = {}
    for axis, lines in _lines(source, source.layout.indices()):
        spread = np.full(5, 0.2) if taps is None else _spread(taps, axis)
        within = [np.convolve(spread, np.ones(n)).max() < _STEP - 0.1 for n in (1, 2)]
        if not within[0]:  # This kernel can leave such a step.
            continue
        for value in _suspects(lines):
            rises = np.abs(_rims(lines, value, 2 * RUN, 3 + int(np.clip(1 / spread.max(), 2, 12))))
            # Impulses and clipped noise take the value outside its regions too.
            if len(rises) >= _LEAST_RIMS and (rises[:, 2:] == 0).mean() < _SCATTERED:
                rise = np.median(rises, 0)
                near, coarse = rise[1 if within[1] else 0], _QUANTA * quantum(_finite(lines))
                step = near >= max(_STEP * rise.max(), coarse) and rise[-1] > 0.6 * rise.max() > 0
                # A bright fill begins at the frame, where a saturated light would not.
                outer = (
                    value < np.nanmax(lines) or (lines[:, [0, -1]] == value).sum() > len(rises) / 2
                )
                votes.setdefault(value, []).append(np.array([step and outer, 1]) * len(rises))
    shares = {value: np.divide(*np.sum(cast, 0)) for value, cast in votes.items()}
    return tuple(sorted(value for value, share in shares.items() if share >= 0.5))


def find_saturation(source: Source, indices: Sequence[Index]) -> tuple[float, ...]:
    """The file's values at which peaks are cut flat, whether or not other pixels exceed them."""
    found = set()
    for axis, lines in _lines(source, indices):
        values = _finite(lines)
        if axis != -1 or not values.size:
            continue
        bright = np.sort(values[values > np.median(values[::7])])
        levels, counts = np.unique(bright, return_counts=True)
        around = np.pad(counts, 1)
        piled = counts >= _PILE * np.maximum(around[:-2], around[2:]) + _LEAST_RIMS
        for value in levels[piled][np.argsort(-counts[piled])[:4]]:
            drops = -_rims(lines, value, RUN, 2)[:, 1]
            steep = max(_QUANTA * quantum(values), 0.02 * (value - np.median(values[::7])))
            if (
                len(drops) >= _LEAST_RIMS / 2
                and (drops > 0).mean() > 0.9
                and np.median(drops) > steep
            ):
                found.add(float(value))
    return tuple(sorted(found))


def _lines(source: Source, indices: Sequence[Index]) -> Iterator[tuple[int, np.ndarray]]:
    """For each sample and axis, some lines of the file's own values."""
    extent, count = source.layout.extent, min(_PLANES, len(indices))
    planes = [indices[(2 * n + 1) * len(indices) // (2 * count)] for n in range(count)]
    for axis, length in enumerate(extent, -len(extent)):
        stride = math.ceil((math.prod(extent) / length / _LINES) ** (1 / (len(extent) - 1)))
        steps = [1 if a == axis else stride for a in range(-len(extent), 0)]
        parts = []
        for index in planes:
            plane = np.moveaxis(_thinned(source, index, steps), axis, -1)
            parts.append(plane.reshape(len(plane), -1, length))
        for lines in np.concatenate(parts, 1):
            yield axis, lines.astype(np.float64)


def _thinned(source: Source, index: Index, steps: list[int]) -> np.ndarray:
    """Every so many values along each axis, read so that a mapped file is never held whole."""
    sides = (-(-n // step) for n, step in zip(source.layout.extent, steps, strict=True))
    thin = np.empty((source.layout.samples, *sides), source.pixels.dtype)
    for strip in source.strips():
        pairs = list(zip(strip, steps, strict=False))
        target = thin[:, *(slice(-(-s.start // n), -(-s.stop // n)) for s, n in pairs)]
        if target.size:
            kept = (slice(-s.start % n, None, n) for s, n in pairs)
            target[:] = source.raw(index, strip)[:, *kept, :: steps[-1]]
    return thin


def _spread(taps: np.ndarray, axis: int) -> np.ndarray:
    return line_spread(taps, axis) if -axis <= taps.ndim - 2 else np.ones(1)


def _finite(lines: np.ndarray) -> np.ndarray:
    return lines[np.isfinite(lines)]


def _suspects(lines: np.ndarray) -> set[float]:
    """The extremes, and a value that makes up most of what is flat."""
    flat = _finite(lines[:, 1:][lines[:, 1:] == lines[:, :-1]])
    if flat.size < RUN * _LEAST_RIMS:
        return set()
    values, counts = np.unique(flat, return_counts=True)
    return {*map(float, (values[0], values[-1], *values[counts > 0.4 * flat.size]))}


def _rims(lines: np.ndarray, value: float, run: int, depth: int) -> np.ndarray:
    """A row for each end of a run of this value: the next `depth` pixels, less the value."""
    rows = [np.empty((0, depth))]
    for way in (lines, lines[:, ::-1]) if lines.shape[1] >= run + depth else ():
        equal, starts = way == value, way.shape[1] - run - depth + 1
        ends = ~equal[:, run : run + starts]
        for n in range(run):
            ends &= equal[:, n : n + starts]
        line, start = np.nonzero(ends)
        rows.append(way[line[:, None], start[:, None] + run + np.arange(depth)] - value)
    rims = np.concatenate(rows)
    return rims[np.isfinite(rims).all(1)]
