"""A coarse grid whose cells, the *bins*, each cover several pixels along y and x."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage


def binned_kernel(taps: np.ndarray, bins: Sequence[int]) -> np.ndarray:
    """The share of an evenly lit bin's light that the kernel sends to each bin."""
    for axis, side in zip((-2, -1), bins, strict=True):
        middle, sides = taps.shape[axis] // 2, [(0, 0)] * taps.ndim
        reach = (middle // side + 1) * side
        sides[axis] = reach - middle, reach + 1 + middle - taps.shape[axis]
        tent = 1 - np.abs(np.arange(1 - side, side)) / side
        wide = ndimage.convolve1d(np.pad(taps, sides), tent, axis, mode="constant")
        taps = wide.take(np.arange(0, 2 * reach + 1, side), axis)
    return taps


def binned_means(image: np.ndarray, bins: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's mean without the NaN in it, and the share of its pixels that count."""
    (*outer, rows, columns), (down, across) = image.shape, bins
    rim = [(0, 0)] * len(outer) + [(0, -rows % down), (0, -columns % across)]
    image = np.pad(image, rim, constant_values=np.nan)
    known = ~np.isnan(image)

    def sums(values: np.ndarray) -> np.ndarray:
        lines = values.reshape(*outer, -1, down, values.shape[-1]).sum(-2, dtype=image.dtype)
        return lines.reshape(*lines.shape[:-1], -1, across).sum(-1)

    counts = sums(known)
    return sums(np.where(known, image, 0)) / np.maximum(counts, 1), counts / (down * across)


def enlarged(coarse: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """Its cubic spline at these rows and columns, which are counted in bins."""
    from scipy.interpolate import make_interp_spline

    def weights(count: int, at: np.ndarray) -> np.ndarray:
        spline = make_interp_spline(np.arange(count), np.eye(count), min(3, count - 1))
        return spline(at.clip(0, count - 1)).astype(coarse.dtype)

    down, across = map(weights, coarse.shape[-2:], places)
    return np.einsum("yi,...ix->...yx", down, np.einsum("...ij,jx->...ix", coarse, across.T.copy()))
