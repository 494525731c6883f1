"""The observed image as the pipeline reads it: any box of any plane, as floats with gaps."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.estimate.levels import levels_of
from deblurcli.estimate.survey import Sample
from deblurcli.model import srgb
from deblurcli.model.basis import fast_shape
from deblurcli.pipeline.layout import Layout
from deblurcli.pipeline.tiles import Box
from deblurcli.runtime.memory import release

Index = tuple[int, ...]

CROPS = 4
_CROP_SIDE = 240
_CUBE_SIDE = 64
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

    def read(self, index: Index, box: Box = (), dtype: DTypeLike = np.float64) -> np.ndarray:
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

    def strips(self) -> Iterator[Box]:
        rows, *rest = self.layout.extent
        height = max(1, _PIECE // int(np.prod(rest)))
        return ((slice(top, min(top + height, rows)),) for top in range(0, rows, height))

    def sample(
        self, indices: Sequence[Index], kernel: tuple[int, ...], crops: int = CROPS
    ) -> Sample:
        """The levels of these planes, and crops from the parts that have some structure."""
        exact = np.promote_types(self.pixels.dtype, np.float32)
        levels = levels_of(
            self.read(index, strip, exact) for index in indices for strip in self.strips()
        )
        spread = np.unique(
            np.linspace(0, len(indices) - 1, 2 * crops + 1)[1::2].round().astype(int)
        )
        places = list(product((indices[i] for i in spread), _boxes(self.layout.extent, kernel)))
        if len(places) > crops:
            places.sort(key=lambda place: -_interest(self.read(*place)))
            places = places[: max(crops, len(places) // 2)]
            places = [places[i * len(places) // crops] for i in range(crops)]
        return Sample([self.read(*place) for place in places], levels)


def sample_of(plane: np.ndarray, kernel: tuple[int, ...]) -> Sample:
    """Of one plane shaped (samples, rows, columns)."""
    return Source(plane, "SYX").sample([()], kernel)


def _boxes(extent: tuple[int, ...], kernel: tuple[int, ...]) -> Iterator[Box]:
    """Up to five crops along each axis. Less their rim, they have a fast FFT size."""
    sides = []
    for n, reach in zip(extent, kernel, strict=True):
        wanted = min(max(_CROP_SIDE, 3 * reach), 3 * _CROP_SIDE) if len(extent) == 2 else _CUBE_SIDE
        side = min(n, fast_shape((wanted,))[0] + 2)
        side = n if n <= 1.25 * side else side
        count = min(round(n / side), 5)
        starts = np.linspace(0, n - side, count) if count > 1 else [(n - side) // 2]
        sides.append([slice(int(start), int(start) + side) for start in starts])
    return product(*sides)


def _interest(crop: np.ndarray) -> float:
    known = crop[~np.isnan(crop)]
    return float(known.std()) * (known.size / crop.size) ** 4 if known.size else -1.0
