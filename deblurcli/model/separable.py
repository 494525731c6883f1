"""Circular convolution without a transform, for a kernel that is a short sum of separable ones.

A Gaussian or a box is one column times one row, and a small disk is a few such products. Filtering
along each in turn then takes a fraction of the time of a transform pair.
"""

from typing import NamedTuple

import numpy as np

from deblurcli.runtime.compiled import compiled, inner
from deblurcli.runtime.threads import in_parallel

_MOST_TAPS = 72
"""Products a pixel. With more, blurring and its adjoint cost as much as a transform pair."""
_GROUP = 4
"""Taps a pass. Columns and rows are filled up with zeros to a multiple of this."""


class Factors(NamedTuple):
    """out[y, x] = Σ columns[r, j] · rows[r, i] · grid[y + top + j, x + left + i], wrapping."""

    columns: np.ndarray
    rows: np.ndarray
    top: int
    left: int

    def write(self, grid: np.ndarray, onto: np.ndarray) -> np.ndarray:
        return self._filter(grid, onto, adds=False)

    def add(self, grid: np.ndarray, onto: np.ndarray, gain: float) -> np.ndarray:
        scaled = self._replace(rows=self.rows * self.rows.dtype.type(gain))
        return scaled._filter(grid, onto, adds=True)

    def _filter(self, grid: np.ndarray, onto: np.ndarray, adds: bool) -> np.ndarray:
        grid = np.ascontiguousarray(grid, self.rows.dtype)

        def part(first: int, last: int) -> None:
            lines = (np.empty(grid.shape[2] + n, grid.dtype) for n in (0, self.rows.shape[1]))
            _filter_rows(first, last, grid, onto, self, adds, *lines)

        in_parallel(part, grid.shape[1], grid.size)
        return onto


def factorised(
    kernel: np.ndarray, centre: tuple[int, ...], dtype: np.dtype
) -> tuple[Factors, Factors] | None:
    """The convolution and its adjoint, exact to rounding; None if a transform is quicker."""
    if (taps := sum(n + -n % _GROUP for n in kernel.shape)) > _MOST_TAPS:
        return None
    left, sizes, right = np.linalg.svd(kernel, full_matrices=False)
    kept = sizes > max(kernel.shape) * np.finfo(float).eps * sizes[0]
    if kept.sum() * taps > _MOST_TAPS:
        return None
    columns, rows = (left * sizes).T[kept], right[kept]

    def filled(lines: np.ndarray) -> np.ndarray:
        return np.pad(lines, ((0, 0), (0, -lines.shape[1] % _GROUP))).astype(dtype, order="C")

    reach = (c - (n - 1) for c, n in zip(centre, kernel.shape, strict=True))
    return (
        Factors(filled(columns[:, ::-1]), filled(rows[:, ::-1]), *reach),
        Factors(filled(columns), filled(rows), -centre[0], -centre[1]),
    )


@inner
def _add_group(
    out: np.ndarray, taps: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
) -> None:
    first, second, third, fourth = taps[0], taps[1], taps[2], taps[3]
    for i in range(len(out)):
        out[i] += first * a[i] + second * b[i] + third * c[i] + fourth * d[i]


@inner
def _clear(line: np.ndarray) -> None:
    for i in range(len(line)):
        line[i] = 0


@inner
def _unroll(line: np.ndarray, start: int, out: np.ndarray) -> None:
    """Copy a periodic line from `start` on."""
    done, start = 0, start % len(line)
    while done < len(out):
        source, target = line[start:], out[done:]
        for i in range(min(len(source), len(target))):
            target[i] = source[i]
        done, start = done + len(source), 0


@inner
def _add_row(
    plane: np.ndarray, y: int, out: np.ndarray, factors: Factors, line: np.ndarray, wide: np.ndarray
) -> None:
    columns, rows, height = factors.columns, factors.rows, len(plane)
    for rank in range(len(rows)):
        _clear(line)
        for j in range(0, columns.shape[1], _GROUP):
            at = y + factors.top + j
            a, b = plane[at % height], plane[(at + 1) % height]
            c, d = plane[(at + 2) % height], plane[(at + 3) % height]
            _add_group(line, columns[rank, j:], a, b, c, d)
        _unroll(line, factors.left, wide)
        for i in range(0, rows.shape[1], _GROUP):
            ahead = wide[i:]
            _add_group(out, rows[rank, i:], ahead, ahead[1:], ahead[2:], ahead[3:])


@compiled
def _filter_rows(
    first: int,
    last: int,
    grid: np.ndarray,
    out: np.ndarray,
    factors: Factors,
    adds: bool,
    line: np.ndarray,
    wide: np.ndarray,
) -> None:
    for channel in range(len(grid)):
        for y in range(first, last):
            if not adds:
                _clear(out[channel, y])
            _add_row(grid[channel], y, out[channel, y], factors, line, wide)
