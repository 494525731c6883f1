"""Cosmic rays, dead clusters, and bad rows and columns: marks too sharp for the blur to have made.

A mark's *sharpness* is how far it stands above its two neighbours in some direction, as a share of
its height over the lowest pixel nearby. A mark one pixel wide has a sharpness of 1. Nothing that
passed through a blur is much sharper than the kernel itself.
"""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deblurcli.estimate.neighbours import line_spread, ring

_REACH = 3
"""Of the window in which the lowest pixel is sought."""
_SIGMAS = 6
"""Noise alone goes beyond so many of its deviations once in a gigapixel."""
_ALLOWANCE = 0.35
"""Of the way from the kernel's sharpness to 1, left for a kernel that is somewhat too wide."""
_LINE_ALLOWANCE = 0.2
"""Less for lines, so that two side by side, whose sharpness is a half, are found."""
_TOO_SHARP = 0.45
"""That of a star just over two pixels wide. A narrower one is undersampled, so its shape depends on
where it falls, and it can look like a fault."""
_MOST = 0.03
"""Of the pixels. If more are suspect, it is the kernel that is wrong."""
_SEGMENT = 32
"""Pixels of a line that are averaged, so that a faint fault stands out from the noise."""
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))


def cosmic_rays(
    plane: np.ndarray,
    sigma: np.ndarray | float,
    taps: np.ndarray,
    clipped: np.ndarray | None = None,
) -> np.ndarray:
    """Bright and dark marks of one to a few pixels. The rim of a `clipped` patch is none."""
    found = np.zeros(plane.shape, bool)
    if min(plane.shape[-2:]) <= 2 * _REACH:
        return found
    padded, level = _padded(plane), np.broadcast_to(sigma, plane.shape)
    for step in _DIRECTIONS:
        limit = _limit(taps, step)
        if limit is None:
            continue
        rise = _rise(padded, step)
        flat = np.flatnonzero(np.abs(rise) > _SIGMAS * 1.5**0.5 * sigma)
        at = np.unravel_index(flat[:: 1 + len(flat) * 10 // plane.size], plane.shape)
        sharp = _sharpness(plane[at], rise[at], _windows(padded, at)) > limit
        if clipped is not None:
            sharp &= _windows(_padded(clipped, False), at).sum(1) < 9
        found[tuple(index[sharp] for index in at)] = True
    if found.mean() > _MOST:
        return np.zeros_like(found)
    # A mark's fainter pixels lie next to its sharp ones, and stand out from their surroundings.
    for _ in range(2 if found.any() else 0):
        at = np.nonzero(reduce(np.logical_or, ring(found)) & ~found & ~np.isnan(plane))
        around = _windows(padded, at)
        usual = np.nanmedian(around, 1)
        spread = np.nanmedian(np.abs(around - usual[:, None]), 1)
        found[at] = np.abs(plane[at] - usual) > 3 * np.maximum(level[at], 1.5 * spread)
    return found


def bad_lines(plane: np.ndarray, sigma: float, taps: np.ndarray) -> np.ndarray:
    """Rows and columns, or stretches of them, that are offset from their neighbours."""
    found = np.zeros(plane.shape, bool)
    for axis in (-1, -2):
        limit = _limit(line_spread(taps, axis)[None], (0, 1), _LINE_ALLOWANCE)
        lines, marks = plane.swapaxes(axis, -1), found.swapaxes(axis, -1)
        count = lines.shape[-2] // _SEGMENT
        if limit is None or count < 2 or lines.shape[-1] <= 4 * _REACH:
            continue
        segments = lines[..., : count * _SEGMENT, :].reshape(*lines.shape[:-2], count, _SEGMENT, -1)
        bad = _bad_segments(segments, sigma, limit)
        # One segment proves nothing. From two on, the fault is taken to span them and one more.
        for *outer, line in zip(*np.nonzero(bad.sum(-2) >= 2), strict=True):
            first, *_, last = map(int, np.flatnonzero(bad[*outer, :, line]))
            stop = None if last >= count - 2 else (last + 2) * _SEGMENT
            marks[*outer, max(first - 1, 0) * _SEGMENT : stop, line] = True
    if plane.ndim == 4:  # A camera's fault goes through the stack, and a fibre does not.
        found &= found.mean(1, keepdims=True) > 0.25
    return found if found.mean() < 4 * _MOST else np.zeros_like(found)


def _bad_segments(segments: np.ndarray, sigma: float, limit: float) -> np.ndarray:
    means = segments.mean(-2)
    padded = _padded(means)
    rise = _rise(padded, (0, 1))
    # Where every line has an offset of its own, that is noise.
    size = np.abs(np.nan_to_num(rise))
    usual = max(1.5 * float(np.median(size)), sigma * (1.5 / _SEGMENT) ** 0.5)
    beside = np.maximum(np.roll(size, 1, -1), np.roll(size, -1, -1))
    at = np.nonzero((size > _SIGMAS * usual) & (size > 0.7 * beside))
    across = _windows(padded, at).reshape(-1, 2 * _REACH + 1, 2 * _REACH + 1)[:, _REACH]
    before, here, after = (segments.swapaxes(-1, -2)[*at[:-1], at[-1] + n] for n in (-1, 0, 1))
    steady = ((here - (before + after) / 2) * rise[at][:, None] > 0).mean(1) > 0.8
    bad = np.zeros(means.shape, bool)
    bad[at] = steady & (_sharpness(means[at], rise[at], across) > limit)
    return bad


def _limit(taps: np.ndarray, step: tuple[int, int], allowance: float = _ALLOWANCE) -> float | None:
    """The sharpness beyond which a mark is a fault, or None if the kernel leaves no room."""
    padded = _padded(taps, 0.0)
    at = np.nonzero(taps > 0.25 * taps.max())
    rise = _rise(padded, step)[at].clip(0)
    own = _sharpness(taps[at], rise, _windows(padded, at)) * (rise > 0.05 * taps.max())
    most = max(float(own.max()), 0.25)  # That of any smooth ridge.
    return None if most > _TOO_SHARP else most + allowance * (1 - most)


def _sharpness(values: np.ndarray, rise: np.ndarray, around: np.ndarray) -> np.ndarray:
    height = np.where(
        rise > 0, values - np.fmin.reduce(around, 1), np.fmax.reduce(around, 1) - values
    )
    return np.abs(rise) / np.where(height > 0, height, np.inf)


def _padded(plane: np.ndarray, value: float = np.nan) -> np.ndarray:
    return np.pad(
        plane, [(0, 0)] * (plane.ndim - 2) + [(_REACH, _REACH)] * 2, constant_values=value
    )


def _rise(padded: np.ndarray, step: tuple[int, int]) -> np.ndarray:
    def moved(n: int) -> np.ndarray:
        rows, columns = (slice(_REACH + n * s, n * s - _REACH) for s in step)
        return padded[..., rows, columns]

    rise = np.add(moved(1), moved(-1), dtype=np.result_type(padded, 0.5))
    rise *= -0.5
    rise += moved(0)
    return rise


def _windows(padded: np.ndarray, at: tuple[np.ndarray, ...]) -> np.ndarray:
    """A row for each of these pixels, of the values around it."""
    side = 2 * _REACH + 1
    return sliding_window_view(padded, (side, side), (-2, -1))[at].reshape(-1, side**2)  # type: ignore[call-overload]
