"""One figure for how sharp a picture is, by which the frames of one scene can be ranked.

It is the slope at a fine scale over that at a coarse one, in the direction in which that is least,
and without the noise's part. The numbers in this file are set by hand.
"""

import numpy as np
from scipy import ndimage

from deblurcli.estimate.edges import crops_across
from deblurcli.estimate.neighbours import ring
from deblurcli.estimate.noise import white_sigma
from deblurcli.image.source import Source

_FINE, _COARSE = 0.8, 5.0
"""The sigmas of the two scales, in pixels."""
_CLEAR, _ALONE = 5, 4
"""A hot pixel stands out by so many deviations of the noise, and so many times its neighbours'
range."""
_PLANES, _LEAST_SIDE = 7, 16
_TURNS = np.arange(8) * np.pi / 8


def sharpness_of(source: Source) -> float | None:
    """About 1 for an abrupt edge, and more for points. A stack has that of its sharpest plane.

    None if there is no structure to go by.
    """
    if min(source.layout.extent) < _LEAST_SIDE:
        return None
    indices = source.layout.indices()
    spread = np.unique(np.linspace(0, len(indices) - 1, 2 * _PLANES + 1)[1::2].round().astype(int))
    boxes = crops_across(source.layout.extent)
    found = (_of_plane([source.grey(indices[n], box) for box in boxes]) for n in spread)
    return max((each for each in found if each is not None), default=None)


def _of_plane(crops: list[np.ndarray]) -> float | None:
    variance, impulse = white_sigma(crops) ** 2, np.pad([[1.0]], int(4 * _COARSE) + 2)
    crops = [_without_hot_pixels(crop, variance**0.5) for crop in crops]
    energies = []
    for sigma in (_FINE, _COARSE):
        tensor, count = np.zeros((2, 2)), 0
        for crop in crops:
            slopes = _slopes(crop, sigma)
            slopes = slopes[:, np.isfinite(slopes).all(0)]
            tensor, count = tensor + np.einsum("an,bn->ab", slopes, slopes), count + slopes.shape[1]
        noise = variance * np.square(_slopes(impulse, sigma)[0]).sum()
        ways = np.array([np.sin(_TURNS), np.cos(_TURNS)])
        energies.append(np.einsum("at,ab,bt->t", ways, tensor, ways) / max(count, 1) - noise)
    fine, coarse = energies
    # A direction along which nothing changes, as in a picture of stripes, says nothing of the blur.
    if not (shown := coarse > max(coarse.max() / 20, 3 * noise)).any():
        return None
    return float(np.sqrt(max((fine[shown] / coarse[shown]).min(), 0) * _FINE / _COARSE))


def _without_hot_pixels(crop: np.ndarray, sigma: float) -> np.ndarray:
    """A star's neighbours differ among themselves, and those of a hot pixel or a pair hardly do."""
    around = np.sort(ring(crop), 0)
    low, high = around[1], around[-2]
    far = np.abs(crop - crop.clip(low, high)) > _CLEAR * sigma + _ALONE * (high - low)
    return np.where(far, (low + high) / 2, crop)


def _slopes(crop: np.ndarray, sigma: float) -> np.ndarray:
    orders = (1, 0), (0, 1)
    return np.array([ndimage.gaussian_filter(crop, sigma, order, float) for order in orders])
