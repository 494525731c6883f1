"""The parts of a crop on which to measure: all but its extremes, and its calmest part."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import fill, smoothed

_FEW = 8
"""Objects in a crop that may be set aside."""
_EXTREME = 6
"""Times the energy of the strongest object that is kept."""
_MOST = 0.3
"""Of a crop. More than this is the scene, not an exception in it."""
_CALM = 0.35
"""The share of a crop that counts as its calmest."""


class Regions(NamedTuple):
    """Windows from 0 to 1, with soft edges."""

    usual: np.ndarray
    calm: np.ndarray


def regions_of(grey: np.ndarray, gaps: np.ndarray, clipped: np.ndarray, sigma: float) -> Regions:
    """`grey` is filled in, and `sigma` is the noise of its finest detail."""
    soft = smoothed(grey, 3)
    middle = soft - smoothed(soft, 7)
    energy = smoothed(np.square(middle), 9)
    aside = _grown(smoothed(gaps.astype(np.float32), 5) > 0.9, 3)
    extreme = _extreme(np.where(aside, 0, energy))
    if extreme.any() and (rest := soft[~(aside | extreme)]).size:
        # On empty ground, where only a third of the noise is left, the few objects are the scene.
        aside |= extreme & (rest.std() > 1.5 * sigma / 3)
    if clipped.any() and (glare := _grown(clipped, 4)).mean() < _MOST:
        aside |= glare
    if aside.mean() > 0.9:
        aside[:] = False
    flat = smoothed((np.diff(grey, append=np.nan) == 0).astype(np.float32), 7) > 0.95
    noisy = ~(aside | clipped | _grown(flat, 3))
    if not noisy.any():
        return Regions(_window(~aside), _window(~aside))
    calm = noisy & (energy <= np.quantile(energy[noisy][::5], _CALM))
    return Regions(_window(~aside), _window(calm))


def _extreme(energy: np.ndarray) -> np.ndarray:
    flat = energy.reshape(-1, *energy.shape[-2:]).max(0)
    peaks = np.sort(flat[flat == ndimage.maximum_filter(flat, 13)])
    if len(peaks) <= 2 * _FEW or not peaks[-1] > _EXTREME * (level := peaks[-_FEW - 1]) > 0:
        return np.zeros(energy.shape, bool)
    labels, _ = ndimage.label(energy > level)
    found = _grown(np.isin(labels, labels[energy > _EXTREME * level]), 4)
    return found & (found.mean() < _MOST)


def _grown(marked: np.ndarray, by: int) -> np.ndarray:
    return ndimage.maximum_filter(marked, 2 * by + 1, axes=(-2, -1)) if marked.any() else marked


def _window(kept: np.ndarray) -> np.ndarray:
    return np.ones(kept.shape) if kept.all() else smoothed(smoothed(kept.astype(float), 5), 3)


class View(NamedTuple):
    grey: np.ndarray
    """Filled in, and with the noise of one channel."""
    regions: Regions
    values: np.ndarray
    """The known ones in the usual region."""
    gaps: float
    trusted: np.ndarray
    """Where every channel was observed, and none is clipped."""
    variance: np.ndarray | float
    """Relative to the unit one."""
    channels: int

    @property
    def brightness(self) -> np.ndarray:
        return self.grey / self.channels**0.5


def grey_of(channels: np.ndarray) -> np.ndarray:
    """Their sum, scaled to the noise of one."""
    return channels.sum(0) / len(channels) ** 0.5


def views_of(
    crops: list[np.ndarray], variances: list[np.ndarray], top: float, sigma: float
) -> list[View]:
    views = []
    for number, crop in enumerate(crops):
        missing = np.isnan(crop)
        grey = grey_of(fill(crop.copy(), missing))
        regions = regions_of(grey, missing.all(0), np.max(crop >= top, 0), sigma)
        usual = regions.usual > 0.9
        usual |= not (usual & ~missing).any()
        variance = variances[number].mean(0) if variances else 1.0
        if isinstance(variance, np.ndarray):
            # Noisier pixels count for less, so that the noise is that of weight 1.
            scale = smoothed(variance, 5) ** -0.5
            regions = Regions(regions.usual * scale, regions.calm * scale)
        views.append(
            View(
                grey,
                regions,
                crop[usual & ~missing],
                float(missing[:, usual].mean()),
                ~(missing | (crop >= top)).any(0),
                variance,
                len(crop),
            )
        )
    return views
