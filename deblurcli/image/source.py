"""The observed image as the pipeline reads it: any box of any plane, as floats with gaps."""

from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.files.storage.mapped import blocks, copied, is_mapped
from deblurcli.image.layout import Layout
from deblurcli.model import srgb
from deblurcli.model.arrays import Window, is_positive
from deblurcli.runtime.memory import release

Index = tuple[int, ...]

_PIECE = 2**20
"""Pixels that are scanned at a time."""


RUN = 4
"""So many equal values in a line belong to a region. Noise seldom makes them."""


class Gaps(NamedTuple):
    """What is not data, besides NaN and the masks."""

    fills: tuple[float, ...] = ()
    """Values whose regions hold no data."""
    declared: float | None = None
    """A value that is never data. If it is NaN, its regions are not filled in."""
    flagged: np.ndarray | None = None
    kept: bool = False
    """Whether flagged pixels and a lone declared NaN are no data too, and are not filled in."""


class Source:
    def __init__(
        self,
        pixels: np.ndarray,
        axes: str,
        *masks: np.ndarray | None,
        linear_light: bool = False,
        volume: bool = False,
    ) -> None:
        self.pixels, self.layout = pixels, Layout(pixels.shape, axes, volume)
        self.masks = [self.layout.broadcast(mask, "mask") for mask in masks if mask is not None]
        self.white = self.full_scale() if linear_light else None
        self.gaps = Gaps()
        self.variance: np.ndarray | None = None
        self.unit_variance = 1.0

    @property
    def has_gaps(self) -> bool:
        """Whether anything but NaN and the masks may mark a pixel as missing."""
        marks = (self.gaps.declared, self.gaps.flagged, self.variance)
        return bool(self.gaps.fills) or any(mark is not None for mark in marks)

    def read(self, index: Index, box: Window = (), dtype: DTypeLike = np.float64) -> np.ndarray:
        """A new array shaped (samples, *box), with NaN wherever nothing was observed."""
        data = np.array(self.raw(index, box), dtype, order="C")
        if self.pixels.dtype.kind == "f":
            data[np.isinf(data)] = np.nan
        for mask in self.masks:
            data[self._cut(mask, index, box) == 0] = np.nan
        for gap in (self.unusable(index, box), self.blank(index, box, rim=True)):
            if gap is not None:
                data[gap] = np.nan
        return data if self.white is None else srgb.to_linear(data, self.white)

    def grey(self, index: Index, box: Window, reduction: int = 1) -> np.ndarray:
        """The mean of a flat plane's samples, and of squares so many pixels wide."""
        grey = self.read(index, box, np.float32).mean(0)
        return binned(grey, reduction)

    def raw(self, index: Index, box: Window = ()) -> np.ndarray:
        """The file's own values."""
        return self._cut(self.pixels, index, box)

    def relative_variance(
        self, index: Index, box: Window, dtype: DTypeLike = np.float64
    ) -> np.ndarray | None:
        """That of the values which `read` gives, over `unit_variance`; 1 in the gaps."""
        if self.variance is None:
            return None
        relative = self._cut(self.variance, index, box) / np.float64(self.unit_variance)
        if self.white is not None:
            relative *= srgb.slope(self.raw(index, box), self.white) ** 2
        relative[~is_positive(relative)] = 1
        return relative.astype(dtype)

    def unusable(self, index: Index, box: Window) -> np.ndarray | None:
        """The pixels that the file flags, or that have no usable variance."""
        found = None if self.gaps.flagged is None else self._cut(self.gaps.flagged, index, box)
        if self.variance is None:
            return found
        lacking = ~is_positive(self._cut(self.variance, index, box))
        return lacking if found is None else lacking | found

    def blank(self, index: Index, box: Window, rim: bool = False) -> np.ndarray | None:
        """The no-data pixels. Their `rim` is not data either, as resampling mixes it with them."""
        declared, fills = self.gaps.declared, self.gaps.fills
        if not self.has_gaps:
            return None
        values = self.raw(index, box)
        found = np.zeros(values.shape, bool)
        for value in fills:
            found |= _in_runs(values == value)
        if rim and found.any():
            from scipy.ndimage import maximum_filter

            found = maximum_filter(found, 3, axes=(-2, -1))
        if declared is not None and np.isnan(declared):
            found |= np.isnan(values) if self.gaps.kept else _in_runs(np.isnan(values))
        elif declared is not None:
            found |= values == declared
        if self.gaps.kept and self.gaps.flagged is not None:
            found |= self._cut(self.gaps.flagged, index, box)
        if self.variance is not None:
            found |= _in_runs(~is_positive(self._cut(self.variance, index, box)))
        return found

    def _cut(self, array: np.ndarray, index: Index, box: Window) -> np.ndarray:
        place: tuple = (slice(None), *box)
        sides = list(zip(box, self.layout.extent, strict=False))
        if any(side.start < 0 or side.stop > n for side, n in sides):  # It wraps.
            place = (slice(None), *np.ix_(*(np.arange(s.start, s.stop) % n for s, n in sides)))
        part = self.layout.plane(array, index)[place]
        if is_mapped(array):
            part = copied(part) if part.ndim > 3 else np.array(part)
            release(array)
        return part

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """Back from what `read` gives to the file's values."""
        return values if self.white is None else srgb.to_srgb(values, self.white)

    def _raw_pieces(self) -> Iterator[np.ndarray]:
        return (self.raw(*place) for place in product(self.layout.indices(), self.strips()))

    def full_scale(self) -> float:
        """The value that would be white in a photograph."""
        if self.pixels.dtype.kind in "iu":
            return float(np.iinfo(self.pixels.dtype).max)
        highest = max(p.max(where=np.isfinite(p), initial=0) for p in self._raw_pieces())
        return 1.0 if highest < 4 else 255.0 if highest < 1020 else 65535.0

    def strips(self) -> Iterator[Window]:
        """Runs of whole rows that cover a plane or a volume."""
        *outer, columns = self.layout.extent
        rows = max(1, _PIECE // columns)
        return blocks(outer, [max(1, rows // outer[-1]), rows][-len(outer) :])


def binned(planes: np.ndarray, side: int) -> np.ndarray:
    """The means of squares on the last two axes. Lines that fill none are left out."""
    rows, columns = (n // side * side for n in planes.shape[-2:])
    parts = (planes[..., y:rows:side, x:columns:side] for y, x in np.ndindex(side, side))
    return reduce(np.add, parts) / side**2


def _in_runs(marked: np.ndarray) -> np.ndarray:
    """The marked pixels that are among `RUN` or more in a row or a column."""
    found = np.zeros_like(marked)
    for axis in (-2, -1) if marked.any() else ():
        lines, kept = marked.swapaxes(0, axis), found.swapaxes(0, axis)
        starts = max(len(lines) - RUN + 1, 0)
        full = reduce(np.logical_and, (lines[n : n + starts] for n in range(RUN)))
        for n in range(RUN):
            kept[n : n + starts] |= full
    return found
