"""The few parameters of a Gaussian, a disk or a straight streak, from the blurred image alone."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy import ndimage, optimize

from deblurcli.estimate.periodogram import Periodogram
from deblurcli.psf.models import shapes
from deblurcli.settings.sections.kernels import DiskKernel, GaussianKernel, MotionKernel

_LEAST_SIDE = 24
_LEAST_SHARE = 0.01
"""Of frequencies above the noise. With fewer there is no scene to judge by."""
_LEAST_GAIN = 0.9
"""A blur must bring the misfit down to this share of what no blur leaves."""
_SOFTNESS = 0.55
"""The sigma that a sharp photograph usually shows, from its lens and sensor."""
_SHARP_SIGMA = 0.85


def fit_model(
    crops: Sequence[np.ndarray], model: Literal["gaussian", "disk", "motion"], size: int | None
) -> GaussianKernel | DiskKernel | MotionKernel | None:
    """Crops are grey and finite. None if they are sharp, or have too little structure to tell.

    `size` bounds the kernel's width, which for a Gaussian counts as four sigma.
    """
    crops = [crop for crop in crops if min(crop.shape) >= _LEAST_SIDE and np.ptp(crop) > 0]
    if not crops:
        return None
    shortest = max(min(crop.shape) for crop in crops)
    width = min(size or min(shortest // 4 + 1, 61), shortest // 2)
    side = min(shortest - 1, max(128, 2 * width + 2))
    scale = max(np.ptp(crop) for crop in crops)
    crops = [crop / scale for crop in crops if min(crop.shape) > side]
    spectrum = Periodogram(crops, side)
    if spectrum.fit(np.ones((1, 1))).share < _LEAST_SHARE:
        return None
    if model == "gaussian":
        return _gaussian(spectrum, width)
    return _disk(spectrum, width) if model == "disk" else _motion(spectrum, width)


def _gaussian(spectrum: Periodogram, width: int) -> GaussianKernel | None:
    # With no dips to go by, the blur is what bends the spectrum away from a power law.
    def cost(sigma: float) -> float:
        return spectrum.fit(shapes.gaussian(sigma), stiffness=1).cost

    total, _ = _search(cost, 0.3, np.hypot(width / 4, _SOFTNESS), 1.25)
    if total < _SHARP_SIGMA:
        return None
    return GaussianKernel(sigma=round(float(np.sqrt(total**2 - _SOFTNESS**2)), 2))


def _disk(spectrum: Periodogram, width: int) -> DiskKernel | None:
    radius, cost = _search(lambda r: spectrum.fit(shapes.disk(r)).cost, 0.8, width / 2, 1.06)
    if radius < 1.3 or not _is_blurred(spectrum, cost):
        return None
    return DiskKernel(radius=round(radius, 2))


def _motion(spectrum: Periodogram, width: int) -> MotionKernel | None:
    def polar(end: np.ndarray) -> tuple[float, float]:
        length = float(np.clip(np.hypot(*end), 1, width))
        return length, float(np.degrees(np.arctan2(-end[0], end[1])))

    def cost(end: np.ndarray) -> float:
        return spectrum.fit(shapes.motion(*polar(end))).cost

    def refined(end: np.ndarray) -> optimize.OptimizeResult:
        simplex = end + 0.7 * np.eye(3, 2)
        options = {"initial_simplex": simplex, "xatol": 0.08, "fatol": 1, "maxfev": 25}
        return optimize.minimize(cost, end, method="Nelder-Mead", options=options)

    starts = sorted(_streak_ends(spectrum, width), key=cost)[:2]
    best = min(map(refined, starts), key=lambda result: result.fun)
    length, angle = polar(best.x)
    if length < 2.8 or not _is_blurred(spectrum, best.fun):
        return None
    return MotionKernel(length=round(length, 2), angle=round(angle, 1) % 180)


def _streak_ends(spectrum: Periodogram, width: int) -> np.ndarray:
    """Rows and columns that a streak may span: the cepstrum's pits, and a fan of lengths."""
    cepstrum = ndimage.gaussian_filter(spectrum.cepstrum(), 0.5)
    ends = np.moveaxis(np.indices(cepstrum.shape), 0, -1) - len(cepstrum) // 2
    length = np.linalg.norm(ends, axis=-1)
    pits = cepstrum == ndimage.minimum_filter(cepstrum, 3)
    pits &= (ends[..., 0] >= 0) & (length >= 2) & (length <= width + 1)
    deepest = ends[pits][np.argsort((cepstrum * np.sqrt(length))[pits])[:12]]
    turns = np.arange(8) * np.pi / 8
    return np.vstack([deepest, *(n * np.c_[np.sin(turns), np.cos(turns)] for n in (3, 6))])


def _search(
    cost: Callable[[float], float], low: float, high: float, step: float
) -> tuple[float, float]:
    """The best value and its cost: on a ladder of ratio `step`, then between its rungs."""
    ladder = np.geomspace(low, high, 3 + int(np.log(high / low) / np.log(step)))
    best = int(np.argmin([cost(value) for value in ladder]))
    bounds = ladder[max(best - 1, 0)], ladder[min(best + 1, len(ladder) - 1)]
    result = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 0.01})
    return float(result.x), float(result.fun)


def _is_blurred(spectrum: Periodogram, cost: float) -> bool:
    return cost < _LEAST_GAIN * spectrum.fit(np.ones((1, 1))).cost
