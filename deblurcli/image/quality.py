"""How close an image is to its truth."""

import math
from typing import NamedTuple

import numpy as np

from deblurcli.files.storage.mapped import blocks, boxes, finite_range
from deblurcli.image.layout import Layout

_RADIUS = 5
"""Of the window of SSIM."""
_BLOCK = 512


class Quality(NamedTuple):
    psnr: float
    isnr: float
    ssim: float


def measure(
    restored: np.ndarray, observed: np.ndarray, reference: np.ndarray, axes: str
) -> Quality:
    peak, layout = peak_of(reference), Layout(reference.shape, axes)
    after = psnr(restored, reference, peak)
    similarities = [
        _ssim(ours, truth, peak)
        for index in layout.indices()
        for ours, truth in zip(
            layout.plane(restored, index), layout.plane(reference, index), strict=True
        )
    ]
    return Quality(after, after - psnr(observed, reference, peak), float(np.mean(similarities)))


def peak_of(reference: np.ndarray) -> float:
    """255 for 8 bits. Otherwise the largest value, since few images fill a wider type."""
    if reference.dtype == np.uint8:
        return 255.0
    low, high = finite_range(reference)
    return max(high, -low, 0.0) or 1.0


def psnr(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    """In dB, over the pixels that are finite in both."""
    image, reference = np.broadcast_arrays(image, reference)
    total, count = 0.0, 0
    for box in boxes(image.shape, image, reference):
        with np.errstate(invalid="ignore"):
            squares = np.square(np.subtract(image[box], reference[box], dtype=np.float64) / peak)
        finite = np.isfinite(squares)
        total, count = total + float(squares.sum(where=finite)), count + int(finite.sum())
    if not count:
        return math.nan
    error = total / count
    return -10 * math.log10(error) if error else math.inf


def _ssim(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    """The mean index where the window fits, summed over blocks that overlap by its width."""
    margins = [_RADIUS if side > 2 * _RADIUS else 0 for side in image.shape]
    inner = [side - 2 * margin for side, margin in zip(image.shape, margins, strict=True)]
    kept = tuple(slice(margin, -margin or None) for margin in margins)
    total = 0.0
    for box in blocks(inner, [_BLOCK] * image.ndim, image, reference):
        wide = tuple(slice(s.start, s.stop + 2 * m) for s, m in zip(box, margins, strict=True))
        total += float(_similarity(image[wide], reference[wide], peak)[kept].sum())
    return total / math.prod(inner)


def _similarity(image: np.ndarray, reference: np.ndarray, peak: float) -> np.ndarray:
    """Wang, Bovik, Sheikh and Simoncelli's index, with their Gaussian window of sigma 1.5."""
    from scipy.ndimage import gaussian_filter

    def mean(values: np.ndarray) -> np.ndarray:
        return gaussian_filter(values, 1.5, truncate=3.5)

    x, y = image.astype(np.float64) / peak, reference.astype(np.float64) / peak
    mx, my = mean(x), mean(y)
    variances, covariance = mean(x * x + y * y) - mx * mx - my * my, mean(x * y) - mx * my
    index = (2 * mx * my + 1e-4) / (mx * mx + my * my + 1e-4)
    index *= (2 * covariance + 9e-4) / (variances + 9e-4)
    return index
