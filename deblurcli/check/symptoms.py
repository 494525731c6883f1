"""What a result shows when it is set beside its input, on one crop.

Nothing here reads the estimated noise, since a wrong estimate is what must be caught. The numbers
in this file are set by hand.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import robust_rms, smoothed, width
from deblurcli.estimate.rules import log_ratio
from deblurcli.estimate.views import View
from deblurcli.model.basis import Fourier, fast_shape
from deblurcli.model.blur import Blur
from deblurcli.model.core import core_of
from deblurcli.psf.taps import Psf

_CALM = 35
"""Percent of a crop that counts as its calmest part."""
_POINT_LIKE = 1.0
"""A skewness of the fine detail above that of photographs."""
_SIGNIFICANT = 6
"""Deviations of the background by which a source stands above its surroundings."""
_KEPT = 0.7
"""Of its height in the input. Deblurring should raise a source, not lower it."""


def symptoms(view: View, result: np.ndarray, psf: Psf) -> dict[str, float]:
    """`result` is grey, like the view. Each figure is without units."""
    b, x = (
        np.asarray((a - view.grey.mean()) / view.grey.std(), np.float32)
        for a in (view.grey, result)
    )
    again, softer = _blurred(np.array([x, b]), psf) if b.ndim == 2 else _under_haze(x, b, psf)
    reach = [max(1, round(1.7 * width(psf.taps, axis))) for axis in range(-b.ndim, 0)]
    # Light from beyond the crop is not in the result.
    inner, sides = np.zeros(b.shape, bool), zip(reach, b.shape, strict=True)
    inner[tuple(slice(min(r, n // 4), n - min(r, n // 4)) for r, n in sides)] = True
    usual = inner & view.trusted
    usual = usual if usual.sum() > 100 else inner
    residual, soft = (b - again) * view.trusted, smoothed(b, 3)
    activity = smoothed(np.square(soft - smoothed(soft, 7)), 15)
    calm = usual & (activity <= np.percentile(activity[usual][::5], _CALM))

    def size(values: np.ndarray, where: np.ndarray = usual) -> float:
        return float(np.sqrt(np.square(values[where]).mean()))

    box = [2 * r + 1 for r in reach]
    low, high = ndimage.minimum_filter(soft, box), ndimage.maximum_filter(soft, box)
    detail, smooth_residual = size(smoothed(b - softer, 3)), smoothed(residual, 3)
    before, after = (
        np.array(np.gradient(a, axis=(-2, -1))) * usual for a in (soft, smoothed(x, 3))
    )
    grain, new_grain = (size(a - smoothed(a, 7), calm) for a in (b, x))
    return {
        "fine detail": log_ratio(size(b - soft), detail),
        "calm detail": log_ratio(grain, detail),
        "residual": log_ratio(size(residual, calm), grain),
        "coarse residual": log_ratio(size(smooth_residual), size(residual)),
        "residual on edges": log_ratio(size(residual), size(residual, calm)),
        "residual share": log_ratio(size(smooth_residual), detail),
        "change": log_ratio(size(smoothed(x - b, 3)), detail),
        "fine change": log_ratio(size(x - b), size(b - softer)),
        "overshoot": log_ratio(size(np.maximum(x - high, 0)), size(high - low)),
        "undershoot": log_ratio(size(np.maximum(low - x, 0)), size(high - low)),
        "outside": math.log(
            0.002 + ((low - x).clip(x - high) > 0.5 * (high - low) + 3 * grain)[usual].mean()
        ),
        "grain": log_ratio(max(new_grain, 0.1 * grain), grain),
        "spread": log_ratio(_evenness(after, usual), _evenness(before, usual)),
        "echo": _echo(after),
    }


def light_lost(view: View, result: np.ndarray) -> tuple[float, float]:
    """The light that a flat result lacks, beyond what chance can explain, and all the light."""
    seen = view.grey[view.trusted]
    change = smoothed((view.grey - result) * view.trusted, 15)
    lost, chance = change.sum(), 5 * 15 * np.sqrt(np.square(change - change.mean()).sum())
    return float(lost - np.clip(lost, -chance, chance)), float(np.abs(seen).sum())


def sources(view: View, result: np.ndarray, psf: Psf) -> tuple[int, int]:
    """How many clear peaks a flat input has, and how many of them the result has flattened.

    A flattened peak that comes back when the result is blurred was a ghost that the kernel made.
    """
    b = floor = view.grey
    detail = (b - smoothed(b, 7)) / b.std()
    if not np.mean(detail**3) > _POINT_LIKE * np.mean(detail**2) ** 1.5:
        return 0, 0  # A photograph's peaks are texture.
    scatter = robust_rms(b - smoothed(b, 3), 2.5)
    for _ in range(3):  # The mean of the surroundings, without their own peaks.
        floor = smoothed(np.minimum(b, floor + scatter), 15)
    soft = ndimage.gaussian_filter(b - floor, 0.7)
    # The dips between peaks show how far the background goes by itself.
    dips = np.minimum(soft - smoothed(np.minimum(soft, 3 * scatter), 15), 0)
    # So does the finest detail, in which a lone photon shows and a star hardly does.
    fine = np.pad(np.diff(np.diff(b, 2, 0), 2, 1) / 6, 1)
    variance = np.maximum(2 * smoothed(dips**2, 31), smoothed(fine**2, 7)).clip(scatter**2 / 2)
    peaks = (soft == ndimage.maximum_filter(soft, 3)) & (soft > _SIGNIFICANT * np.sqrt(variance))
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
    return Blur(taps, shape, "replicate", np.float32, psf.cells(shape)).apply(images)


def _under_haze(result: np.ndarray, given: np.ndarray, psf: Psf) -> np.ndarray:
    """Both volumes, blurred. Their haze comes largely from beyond the crop, so it is not known,
    but for being smooth sideways."""
    core = core_of(psf.taps)
    blurred = _blurred(np.array([result, given]), replace(psf, taps=core.taps))
    haze = ndimage.gaussian_filter(given - blurred[0], (0, *core.bins))
    blurred[0] += haze
    blurred[1] += (1 - core.share) * smoothed(given, core.taps.shape[-1])
    return blurred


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
