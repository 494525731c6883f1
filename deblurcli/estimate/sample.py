"""An image's range of values, and the few crops on which all else is measured."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from deblurcli.image.source import Index, Source
from deblurcli.model.arrays import Window, contrast
from deblurcli.model.basis import fast_shape
from deblurcli.model.problem import Scale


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


CROPS = 4
_CROP_SIDE = 240
_CUBE_SIDE = 64


class Sample(NamedTuple):
    crops: Sequence[np.ndarray]
    """Shaped (channels, *space), float64, with NaN where nothing was observed."""
    levels: Levels

    def scale(self) -> Scale:
        known = known_values(self.crops)
        return Scale(contrast(known), float(known.mean())) if known.size else Scale(1.0, 0.0)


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
    return Sample([source.read(*place) for place in places], levels)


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
