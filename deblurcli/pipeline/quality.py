"""How close an image is to its truth."""

import math
from typing import NamedTuple

import numpy as np

from deblurcli.pipeline.layout import Layout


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
    values = reference[np.isfinite(reference)]
    return max(abs(float(values.max(initial=0))), abs(float(values.min(initial=0)))) or 1.0


def psnr(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    """In dB, over the pixels that are finite in both."""
    with np.errstate(invalid="ignore"):
        squares = np.square(np.subtract(image, reference, dtype=np.float64) / peak)
    finite = np.isfinite(squares)
    if not finite.any():
        return math.nan
    error = float(squares.mean(where=finite))
    return -10 * math.log10(error) if error else math.inf


def _ssim(image: np.ndarray, reference: np.ndarray, peak: float) -> float:
    """Wang, Bovik, Sheikh and Simoncelli's index, with their Gaussian window of sigma 1.5."""
    from scipy.ndimage import gaussian_filter

    def mean(values: np.ndarray) -> np.ndarray:
        return gaussian_filter(values, 1.5, truncate=3.5)

    x, y = image.astype(np.float64) / peak, reference.astype(np.float64) / peak
    mx, my = mean(x), mean(y)
    variances, covariance = mean(x * x + y * y) - mx * mx - my * my, mean(x * y) - mx * my
    index = (2 * mx * my + 1e-4) / (mx * mx + my * my + 1e-4)
    index *= (2 * covariance + 9e-4) / (variances + 9e-4)
    return float(index[tuple(slice(5, -5) if n > 10 else slice(None) for n in index.shape)].mean())
