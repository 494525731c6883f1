"""The observed image as the pipeline reads it: any box of any plane, as floats with gaps."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.files.crop import Crop
from deblurcli.files.picture import Picture
from deblurcli.image.layout import Layout
from deblurcli.model import srgb
from deblurcli.model.arrays import Window
from deblurcli.runtime.memory import release

Index = tuple[int, ...]

_PIECE = 2**20
"""Pixels that are scanned at a time."""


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
        self.white = self._white() if linear_light else None

    def read(self, index: Index, box: Window = (), dtype: DTypeLike = np.float64) -> np.ndarray:
        """A new array shaped (samples, *box), with NaN wherever nothing was observed."""
        place: tuple = (slice(None), *box)
        sides = list(zip(box, self.layout.extent, strict=False))
        if any(side.start < 0 or side.stop > n for side, n in sides):  # It wraps.
            place = (slice(None), *np.ix_(*(np.arange(s.start, s.stop) % n for s, n in sides)))
        data = np.array(self.layout.plane(self.pixels, index)[place], dtype, order="C")
        release(self.pixels)
        if self.pixels.dtype.kind == "f":
            data[np.isinf(data)] = np.nan
        for mask in self.masks:
            data[self.layout.plane(mask, index)[place] == 0] = np.nan
            release(mask)
        return data if self.white is None else srgb.to_linear(data, self.white)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """Back from what `read` gives to the file's values."""
        return values if self.white is None else srgb.to_srgb(values, self.white)

    def non_finite(self) -> int:
        return sum(int(np.count_nonzero(~np.isfinite(piece))) for piece in self._raw_pieces())

    def _raw_pieces(self) -> Iterator[np.ndarray]:
        for index, strip in product(self.layout.indices(), self.strips()):
            yield self.layout.plane(self.pixels, index)[:, *strip]
            release(self.pixels)

    def _white(self) -> float:
        if self.pixels.dtype.kind in "iu":
            return float(np.iinfo(self.pixels.dtype).max)
        highest = max(p.max(where=np.isfinite(p), initial=0) for p in self._raw_pieces())
        return 1.0 if highest < 4 else 255.0 if highest < 1020 else 65535.0

    def strips(self) -> Iterator[Window]:
        rows, *rest = self.layout.extent
        height = max(1, _PIECE // int(np.prod(rest)))
        return ((slice(top, min(top + height, rows)),) for top in range(0, rows, height))


class Exposure(NamedTuple):
    """A picture, and what else is known of its pixels."""

    picture: Picture
    mask: np.ndarray | None = None
    """Zero where nothing was observed."""
    truth: np.ndarray | None = None
    """For scores alone."""

    def part(self, crop: Crop) -> "Exposure":
        cut = (each if each is None else crop.of(each, self.picture.axes) for each in self[1:])
        return Exposure(crop.picture(self.picture), *cut)

    def source(self, linear_light: bool = False, volume: bool = False) -> Source:
        pixels, axes, alpha = self.picture.pixels, self.picture.axes, self.picture.alpha
        return Source(pixels, axes, self.mask, alpha, linear_light=linear_light, volume=volume)
