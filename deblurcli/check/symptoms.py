"""What a result shows when it is set beside its input, on one crop."""

import math

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import smoothed, width
from deblurcli.estimate.noise import deviation
from deblurcli.estimate.noise_level import POINT_LIKE
from deblurcli.estimate.regions import View
from deblurcli.estimate.rules import log_ratio
from deblurcli.estimate.survey import Survey
from deblurcli.model.basis import Fourier, fast_shape
from deblurcli.model.blur import Blur
from deblurcli.psf.taps import Psf

_SIGNIFICANT = 5
"""Deviations of the noise by which a source stands above its surroundings."""
_SMOOTH = 0.1
"""Of the noise. Less grain than this counts as this much."""
_KEPT = 0.7
"""Of its height in the input. Deblurring should raise a source, not lower it."""


def symptoms(view: View, result: np.ndarray, psf: Psf, survey: Survey) -> dict[str, float]:
    """`result` is grey, like the view. Each figure is without units."""
    b, x = (
        np.asarray((a - view.grey.mean()) / survey.contrast, np.float32)
        for a in (view.grey, result)
    )
    sigma = _noise(view, survey) / survey.contrast
    again, softer = _blurred(np.array([x, b]), psf)
    reach = [max(1, round(1.7 * width(psf.taps, axis))) for axis in range(-b.ndim, 0)]
    # Light from beyond the crop is not in the result.
    inner = np.zeros(b.shape, bool)
    inner[
        tuple(
            slice(min(r, n // 4), n - min(r, n // 4)) for r, n in zip(reach, b.shape, strict=True)
        )
    ] = True
    usual = inner & view.trusted & (view.regions.usual > 0)
    usual = usual if usual.sum() > 100 else inner
    calm = usual & (view.regions.calm > 0.5 * view.regions.calm.max())
    calm = calm if calm.any() else usual

    def size(values: np.ndarray, where: np.ndarray = usual) -> float:
        return float(np.sqrt(np.square(values[where]).mean()))

    residual, soft = (b - again) * view.trusted, smoothed(b, 3)
    box = [2 * r + 1 for r in reach]
    low, high = ndimage.minimum_filter(soft, box), ndimage.maximum_filter(soft, box)
    detail, smooth_residual = size(smoothed(b - softer, 3)), smoothed(residual, 3)
    before, after = (
        np.array(np.gradient(a, axis=(-2, -1))) * usual for a in (soft, smoothed(x, 3))
    )
    return {
        "residual": log_ratio(size(residual / sigma), 1),
        "coarse residual": log_ratio(size(3 * smooth_residual / sigma), 1),
        "residual on edges": log_ratio(size(residual / sigma), size(residual / sigma, calm)),
        "residual share": log_ratio(size(smooth_residual), detail),
        "change": log_ratio(size(smoothed(x - b, 3)), detail),
        "fine change": log_ratio(size(x - b), size(b - softer)),
        "overshoot": log_ratio(size(np.maximum(x - high, 0)), size(high - low)),
        "undershoot": log_ratio(size(np.maximum(low - x, 0)), size(high - low)),
        "outside": math.log(
            0.002 + ((low - x).clip(x - high) > 0.5 * (high - low) + 3 * sigma)[usual].mean()
        ),
        "grain": log_ratio(
            *(max(size((a - smoothed(a, 7)) / sigma, calm), _SMOOTH) for a in (x, b))
        ),
        "spread": log_ratio(_evenness(after, usual), _evenness(before, usual)),
        "echo": _echo(after),
    }


def sources(view: View, result: np.ndarray, psf: Psf, survey: Survey) -> tuple[int, int]:
    """How many clear peaks the input has, and how many of them the result has flattened.

    A flattened peak that comes back when the result is blurred was a ghost that the kernel made.
    """
    # A photograph's peaks are texture, and impulses that were not found are peaks too.
    # In a volume, too much of a peak's light comes from beyond the crop.
    if survey.skew < POINT_LIKE or survey.volume or survey.noise.type == "impulse":
        return 0, 0
    b = floor = view.grey
    for _ in range(3):  # The mean of the surroundings, without their own peaks.
        floor = smoothed(np.minimum(b, floor + survey.spectrum.sigma), 15)
    soft = ndimage.gaussian_filter(b - floor, 0.7)
    peaks = (soft == ndimage.maximum_filter(soft, 3)) & (
        soft > _SIGNIFICANT * _noise(view, survey, floor)
    )
    peaks &= view.trusted
    height = ndimage.maximum_filter(result - floor, 3)[peaks]
    lost = height < _KEPT * (b - floor)[peaks]
    if lost.any():
        mean = b.mean()
        again = _blurred(np.array([result - mean], np.float32), psf)[0] + mean
        lost &= ndimage.gaussian_filter(again - floor, 0.7)[peaks] < _KEPT * soft[peaks]
    return int(peaks.sum()), int(lost.sum())


def _blurred(images: np.ndarray, psf: Psf) -> np.ndarray:
    shape, taps = images.shape[1:], psf.taps.mean(1, keepdims=True)
    return Blur(taps, shape, "replicate", np.float32, psf.regions(shape)).apply(images)


def _noise(view: View, survey: Survey, grey: np.ndarray | None = None) -> np.ndarray | float:
    own = deviation(
        survey.noise, (smoothed(view.grey, 3) if grey is None else grey) / view.channels**0.5
    )
    return np.maximum(own, 0.1 * survey.spectrum.sigma) * np.sqrt(view.variance)


def _evenness(slopes: np.ndarray, where: np.ndarray) -> float:
    squares = np.square(slopes).sum(0)[where]
    return float(np.sqrt(squares).mean() / np.sqrt(squares.mean())) if squares.any() else 1.0


def _echo(slopes: np.ndarray) -> float:
    """How strongly an edge is followed by its opposite, as in ringing."""
    fourier = Fourier(fast_shape(slopes.shape[-2:]))
    spare = [(0, n - m) for n, m in zip(fourier.shape, slopes.shape[-2:], strict=True)]
    spectra = fourier.forward(np.pad(slopes.reshape(-1, *slopes.shape[-2:]), [(0, 0), *spare]))
    correlation = fourier.inverse((spectra * spectra.conj()).sum(0))
    return float(-correlation.min() / correlation[0, 0]) if correlation[0, 0] > 0 else 0.0
