"""The few crops of an image on which everything is measured.

All numbers in this file are set by hand.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.levels import Levels, levels_of
from deblurcli.estimate.plateaus import find_saturation
from deblurcli.image.source import Index, Source
from deblurcli.model import srgb
from deblurcli.model.arrays import Window, contrast
from deblurcli.model.basis import fast_shape
from deblurcli.model.problem import PEAKED, Scale

CROPS = 4
_CROP_SIDE = 240
_CUBE_SIDE = 64
_BROAD = 25, 160
"""Kernels across an image. Between these, the band along its frame ceases to count."""


class Sample(NamedTuple):
    crops: Sequence[np.ndarray]
    """Shaped (channels, *space), float64, with NaN where nothing was observed."""
    levels: Levels
    variances: Sequence[np.ndarray] = ()
    """Of each crop, relative to the unit variance, if they are known."""
    places: Sequence[tuple[Index, Window]] = ()
    saturation: tuple[float, ...] = ()
    """Its levels below the highest value."""
    breadth: float = 0.0
    """Of a flat image, its side over the kernel's."""

    def scale(self, lights_above: float | None = None) -> Scale:
        """Without the lights, if their level is given."""
        known = known_values(self.crops)
        known = known if lights_above is None else known[known <= lights_above]
        if not known.size:
            return Scale(1.0, 0.0)
        spread, span = contrast(known), self.levels.highest - self.levels.lowest
        interior = np.interp(np.log1p(self.breadth), np.log(_BROAD), (0, span <= PEAKED * spread))
        return Scale(spread, float(known.mean()), float(interior))


def known_values(crops: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([crop[~np.isnan(crop)] for crop in crops])


def sample_of(
    source: Source, indices: Sequence[Index], kernel: tuple[int, ...], crops: int = CROPS
) -> Sample:
    """The levels of these planes, and crops from the parts that have some structure."""
    exact = np.promote_types(source.pixels.dtype, np.float32)
    levels = levels_of(
        source.read(index, strip, exact) for index in indices for strip in source.strips()
    )
    spread = np.unique(np.linspace(0, len(indices) - 1, 2 * crops + 1)[1::2].round().astype(int))
    places = list(product((indices[i] for i in spread), _boxes(source.layout.extent, kernel)))
    if len(places) > crops:
        places.sort(key=lambda place: -_interest(source.read(*place)))
        places = places[: max(crops, len(places) // 2)]
        places = [places[i * len(places) // crops] for i in range(crops)]
    variances = [v for place in places if (v := source.relative_variance(*place)) is not None]
    flat = np.array(find_saturation(source, indices))
    flat = flat if source.white is None else srgb.to_linear(flat, source.white)
    lower = tuple(float(v) for v in flat if not levels.clipped or v < levels.highest * (1 - 1e-6))
    extent, parts = source.layout.extent, [source.read(*place) for place in places]
    breadth = 2 / sum(np.divide(kernel, extent)) if len(extent) == 2 else 0.0
    return Sample(parts, levels, variances, places, lower, breadth)


def _boxes(extent: tuple[int, ...], kernel: tuple[int, ...]) -> Iterator[Window]:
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
