"""What is left when the stars are taken out: its light, its weights, and a floor under it.

All numbers in this file are set by hand.
"""

from typing import NamedTuple, Never

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import fill, smoothed
from deblurcli.priors.sky.field import FWHM_PER_SIGMA, band_gain, band_pass
from deblurcli.settings.sections.objective import SkyTerm

_UNDER_STARS = 3
"""Times `psf_error`. A star's residual is the same in all its pixels, so it counts for more."""
_STRUCTURE = 0.3, 300
"""In noise variances: what is assumed even of empty sky, and the most that a galaxy counts for."""
_SLOPE = 0.12
"""The scene's gradient, in deviations of the noise, where its structure equals the noise's."""
_REACH = 2
"""FWHM. The floor lies one deviation below the darkest light that near."""
_WINGS = 1.5
"""Deviations of the noise, from which on a star's light counts as its wings."""
_DEEPER = 0.7
"""By this share a dark lane may deepen when it is resolved, but not below the sky nearby."""


class Remainder(NamedTuple):
    light: np.ndarray
    weight: np.ndarray
    floor: np.ndarray
    """A ring is light that is missing round a peak, so a scene that stays above this has none."""


def remainder(
    data: np.ndarray, stars: np.ndarray, sigma: np.ndarray, section: SkyTerm[Never], fwhm: float
) -> Remainder:
    """`sigma` is infinite where a pixel has no say."""
    precision, side = np.square(section.sigma / sigma), int(5 * fwhm) | 1
    usual = np.maximum(smoothed(precision, side), 1e-6)
    noise = section.sigma / np.sqrt(usual)
    doubt = np.square(_UNDER_STARS * section.psf_error * stars / sigma)
    calm = _filled(data - stars, (doubt > 1) | np.isinf(sigma))
    scale = 1.4 * fwhm / FWHM_PER_SIGMA
    detail = np.array([band_pass(plane, scale) for plane in calm]) / (band_gain(scale) * noise)
    energy = smoothed(smoothed(np.square(detail).mean(0, keepdims=True), side), side)
    structure = (energy - 1).clip(*_STRUCTURE)
    # The knee is that of the frame's usual noise. This gives each place the effect of its own.
    slope = _SLOPE * np.sqrt(structure)
    own_knee = np.maximum(slope, 1) / np.maximum(slope / np.sqrt(usual), 1)
    weight = precision / usual * np.sqrt(structure) * own_knee / (1 + doubt)
    # A hollow under a star is the PSF's error, as far as that can explain it.
    light = data - stars
    light += (calm - light).clip(0, section.psf_error * np.abs(stars))
    light = np.where((doubt > 100) | np.isinf(sigma), calm, light)
    # Nor may a hollow in the wings, where a PSF is least sure, lower the floor.
    ambient = ndimage.minimum_filter(noise, 2 * side + 1, axes=(1, 2))
    around = _filled(calm.copy(), stars > _WINGS * ambient)
    floor = _floor(np.minimum(np.maximum(calm, around), data), fwhm) - np.minimum(
        ambient, 10 * section.sigma
    )
    return Remainder(*(layer.astype(data.dtype) for layer in (light, weight, floor)))


def _filled(light: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    return fill(light, hidden & ~hidden.all((1, 2), keepdims=True))


def _floor(light: np.ndarray, fwhm: float) -> np.ndarray:
    reach, soft = max(round(_REACH * fwhm), 3), smoothed(light, 3)
    near, far = reach | 1, 2 * reach + 1
    # Peaks are cut off first, or the gap between two of them would pass for a lane.
    level = ndimage.grey_closing(ndimage.grey_opening(soft, (1, near, near)), (1, far, far))
    deepened = soft - _DEEPER * np.maximum(level - soft, 0)
    np.maximum(deepened, ndimage.minimum_filter(soft, (1, 5 * far, 5 * far)), out=deepened)
    return smoothed(smoothed(ndimage.minimum_filter(deepened, (1, far, far)), near), near)
