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

Index = tuple[int, ...]
Box = tuple[slice, ...]

CROPS = 4
_CROP_SIDE = 256
_PIECE = 2**20
"""Pixels that are scanned at a time."""


class Source:
    def __init__(
        self,
        pixels: np.ndarray,
        axes: str,
        *masks: np.ndarray | None,
        linear_light: bool = False,
    ) -> None:
        self.pixels, self.layout = pixels, Layout(pixels.shape, axes)
        self.masks = [self.layout.broadcast(mask, "mask") for mask in masks if mask is not None]
        self.white = _white(pixels) if linear_light else None

    def read(self, index: Index, box: Box = (), dtype: DTypeLike = np.float64) -> np.ndarray:
        """A new array shaped (samples, *box), with NaN wherever nothing was observed."""
        place = (slice(None), *box)
        data = np.array(self.layout.plane(self.pixels, index)[place], dtype, order="C")
        if self.pixels.dtype.kind == "f":
            data[np.isinf(data)] = np.nan
        for mask in self.masks:
            data[self.layout.plane(mask, index)[place] == 0] = np.nan
        return data if self.white is None else srgb.to_linear(data, self.white)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """Back from what `read` gives to the file's values."""
        return values if self.white is None else srgb.to_srgb(values, self.white)

    def non_finite(self) -> int:
        planes = (self.layout.plane(self.pixels, index) for index in self.layout.indices())
        pieces = (plane[:, *strip] for plane in planes for strip in self.strips())
        return sum(int(np.count_nonzero(~np.isfinite(piece))) for piece in pieces)

    def strips(self) -> Iterator[Box]:
        rows, *rest = self.layout.extent
        height = max(1, _PIECE // int(np.prod(rest)))
        return ((slice(top, top + height),) for top in range(0, rows, height))

    def sample(
        self, indices: Sequence[Index], kernel: tuple[int, ...], crops: int = CROPS
    ) -> Sample:
        """The levels of these planes, and crops from the parts that have some structure."""
        levels = levels_of(self.read(index, strip) for index in indices for strip in self.strips())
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


def _white(pixels: np.ndarray) -> float:
    if pixels.dtype.kind in "iu":
        return float(np.iinfo(pixels.dtype).max)
    highest = pixels.max(where=np.isfinite(pixels), initial=0)
    return 1.0 if highest < 4 else 255.0 if highest < 1020 else 65535.0


def _boxes(extent: tuple[int, ...], kernel: tuple[int, ...]) -> Iterator[Box]:
    """Up to five crops along each axis. Less their rim, they have a fast FFT size."""
    sides = []
    for n, reach in zip(extent, kernel, strict=True):
        side = min(n, fast_shape((max(_CROP_SIDE - 16, 3 * reach),))[0] + 2)
        side = n if n <= 1.25 * side else side
        count = min(round(n / side), 5)
        starts = np.linspace(0, n - side, count) if count > 1 else [(n - side) // 2]
        sides.append([slice(int(start), int(start) + side) for start in starts])
    return product(*sides)


def _interest(crop: np.ndarray) -> float:
    known = crop[~np.isnan(crop)]
    return float(known.std()) * (known.size / crop.size) ** 4 if known.size else -1.0
