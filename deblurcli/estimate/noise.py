"""The noise model's deviation for each pixel, and two quick measures of noise."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from deblurcli.estimate.neighbours import robust_rms, smoothed
from deblurcli.settings.sections.noise import Noise

NOISE_FLOOR = 2e-3
"""Of the contrast. No kernel is exact enough to trust an image further. Set by hand."""
_LEAST_PHOTONS = 0.25
"""No pixel counts as darker than this. Derived: a lone photon raises the local mean by up to 1/9,
and would otherwise give its own neighbourhood a larger variance than the rest."""


def white_sigma(crops: Sequence[np.ndarray], variances: Sequence[np.ndarray] = ()) -> float:
    """From high-pass filters that need only a few observed pixels in a row."""
    estimates: list[float] = []
    for orders in ((2, 2), (3, 0), (0, 3)):
        details = np.concatenate([_detail(crop, orders) for crop in crops], axis=None)
        if variances:
            inner = (..., slice(orders[0], None), slice(orders[1], None))
            details /= np.sqrt(np.concatenate([each[inner] for each in variances], axis=None))
        details = details[~np.isnan(details)]
        if details.size >= 200 or (details.size and not estimates and orders[1] == 3):
            # Mostly zeros is flat padding around the picture, unless there is hardly a picture.
            moving = details[details != 0]
            padded = 50 <= moving.size < details.size / 2
            estimates.append(1.015 * robust_rms(moving if padded else details))
    return min(estimates, default=0.0)


def banding(crops: Sequence[np.ndarray]) -> float:
    """The deviation of offsets that whole rows or columns share. Crops are grey and finite."""
    variances = [0.0]
    for crop, axis in product(crops, (-2, -1)):
        if min(crop.shape[-2:]) >= 32:
            detail = np.moveaxis(np.diff(crop, 4, axis), axis, -1) / 70**0.5
            # The two halves of a line agree on its offset, and on little else.
            left, right = (np.median(half, -2) for half in np.array_split(detail, 2, -2))
            variances.append((robust_rms(left + right) ** 2 - robust_rms(left - right) ** 2) / 4)
    return float(np.sqrt(max(2 * np.mean(variances[1:] or 0), 0)))


def _detail(crop: np.ndarray, orders: tuple[int, int]) -> np.ndarray:
    """Finite differences, scaled so that white noise keeps its size."""
    gain = np.prod([(1, 2, 6, 20)[order] for order in orders])
    return np.diff(np.diff(crop, orders[0], -2), orders[1], -1) / np.sqrt(gain)


def deviation(noise: Noise, values: np.ndarray) -> np.ndarray | float:
    """Of the noise in pixels whose expected values these are, and whose weight is 1."""
    if noise.type != "poisson":
        return noise.sigma
    light = np.maximum(values - noise.offset, _LEAST_PHOTONS * noise.gain)
    return np.sqrt(noise.gain * light + noise.sigma**2)


def pixel_share(correlation: float) -> float:
    """The variance of a single pixel's noise, over that of the white noise of the same harm.

    It is derived for white noise that a Gaussian has smoothed to this correlation.
    """
    return min(-np.log(max(correlation, 1e-6)) / np.pi, 1.0)


def deviation_map(noise: Noise, image: np.ndarray) -> np.ndarray:
    """The same for an image without gaps, whose local mean stands for the expected values."""
    if noise.type != "poisson":
        return np.broadcast_to(image.dtype.type(noise.sigma), image.shape)
    # A narrow mean follows a pixel's own noise, and weights from it would take light away. So it
    # counts only as far as it stands out from a wide one.
    near, wide = smoothed(image, 3), smoothed(image, 11)
    chance = deviation(noise, wide)
    return np.asarray(deviation(noise, wide.clip(near - chance, near + chance)), image.dtype)
