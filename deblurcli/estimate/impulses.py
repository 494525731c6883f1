"""Impulses and hot pixels: single pixels that no blurred scene could have made."""

from collections.abc import Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from deblurcli.estimate.neighbours import box_mean, fill, ring
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Huber
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.settings.sections.algorithms import Engine
from deblurcli.solvers import engine

Kind = Literal["salt-and-pepper", "random"]

_LEAST_DENSITY = {"salt-and-pepper": 0.001, "random": 0.005}
"""Rarer impulses are left to the search for hot pixels."""


class Impulses(NamedTuple):
    kind: Kind
    density: float

    @property
    def significant(self) -> bool:
        return self.density >= _LEAST_DENSITY[self.kind]


def detect_impulses(crops: Sequence[np.ndarray], step: float, taps: np.ndarray) -> Impulses:
    """`step` is the values' quantum, and `taps` the kernel."""
    low, high = min(map(np.nanmin, crops)), max(map(np.nanmax, crops))
    span, stride = high - low, len(crops) + 1
    centre = np.concatenate([crop[..., ::stride, :] for crop in crops], axis=None)
    around = np.hstack([np.reshape([n[..., ::stride, :] for n in ring(c)], (8, -1)) for c in crops])
    known = ~np.isnan(centre + around.sum(0))
    centre, around = centre[known], np.sort(around[:, known], axis=0)
    # A handful of levels, mostly the darkest, are single photons.
    if not centre.size or (span <= 16 * step and np.median(centre) <= low + span / 4):
        return Impulses("random", 0.0)
    found, dark = _extremes(centre, around, low, high) or _strays(centre, around, low, span)
    # Under a narrow kernel a star or a speck is a single pixel too, so more proof is needed.
    proven = dark > 0.1 and (found.kind != "random" or found.density > 0.02)
    return found if proven or sharpness(taps) is not None else found._replace(density=0.0)


def _extremes(
    centre: np.ndarray, around: np.ndarray, low: float, high: float
) -> tuple[Impulses, float] | None:
    """Salt and pepper, and the share of it that is dark."""
    # It may be the majority, so the usual value comes from the other neighbours.
    span, inner = high - low, (around > low) & (around < high)
    usual = np.where(inner, around, 0).sum(0) / np.maximum(inner.sum(0), 1)
    away, miss = np.abs(around - usual), np.abs(centre - usual)
    calm = (inner.sum(0) >= 2) & (np.where(inner, away, 0).max(0) < 0.1 * span)
    extreme = (centre == low) | (centre == high)
    if not (calm & ~extreme).any():
        return None
    far = max(0.15 * span, 9 * float(np.median(miss[calm & ~extreme])))
    odd = calm & (miss > far)
    struck = odd & extreme
    if struck.sum() < max(5, 0.6 * odd.sum()):
        return None
    # Impulses strike anywhere. On the rim of a black or white patch they would come in company.
    company = (away > far).sum(0)
    if company[struck].mean() > 1.3 * company[calm & ~odd].mean() + 0.5:
        return None
    density = float(extreme[calm].mean())
    return Impulses("salt-and-pepper", density), float((centre[struck] == low).mean())


def _strays(
    centre: np.ndarray, around: np.ndarray, low: float, span: float
) -> tuple[Impulses, float]:
    """Random-valued impulses, and the share of them that is dark. `around` is sorted."""
    miss, spread = centre - (around[3] + around[4]) / 2, around[5] - around[2]
    # Impulses strike the flattest places too, which sharp texture leaves alone.
    calm = spread <= min(0.07 * span, np.percentile(spread, 35))
    lonely = np.partition(np.abs(around - centre), 1, axis=0)[1] > 0.07 * span
    odd = calm & lonely & (np.abs(miss) > max(0.15 * span, 9 * np.median(np.abs(miss))))
    # A few prove nothing, and specks of print are all black or all white.
    if (odd & (np.abs(centre - low - span / 2) < 0.3 * span)).sum() < max(5, 0.15 * odd.sum()):
        return Impulses("random", 0.0), 0.0
    # About a third of them fall too close to the true value to be seen.
    density = min(0.9, float(odd.sum() / max(calm.sum(), 1) / 0.65))
    return Impulses("random", density), float((miss[odd] < 0).sum() / max(odd.sum(), 1))


def salt_and_pepper(plane: np.ndarray) -> np.ndarray:
    """The extreme pixels, except in regions that are really that dark or that bright."""
    low, high = np.nanmin(plane), np.nanmax(plane)
    found = (plane == low) | (plane == high)
    usual = box_mean(np.where(found, np.nan, plane), 5)
    for level in (low, high):
        at_level = plane == level
        crowded = box_mean(at_level.astype(np.float32), 5) > 0.55
        found &= ~(at_level & crowded & ~(np.abs(usual - level) > 0.15 * (high - low)))
    return found


def far_from_median(plane: np.ndarray, sigma: float) -> np.ndarray:
    """A first guess at random-valued impulses, from each pixel's neighbours."""
    around = np.sort(ring(plane), axis=0)
    usual, spread = (around[3] + around[4]) / 2, around[5] - around[2]
    return np.abs(plane - usual) > 3 * sigma + 0.7 * spread


def hot_pixels(plane: np.ndarray, sigma: np.ndarray | float, taps: np.ndarray) -> np.ndarray:
    """Pixels that stand out of their neighbours further than a point source can."""
    limit = sharpness(taps)
    if limit is None or min(plane.shape[-2:]) < 3:
        return np.zeros(plane.shape, bool)
    around = ring(plane)
    top, bottom = _predictions(around)
    excess = np.fmax(plane - top, bottom - plane)
    top -= bottom
    for rim in (np.s_[..., [0, -1], :], np.s_[..., 1:-1, [0, -1]]):
        top[rim] *= 3  # Mirroring turns a slope into a cusp.
    found = (excess > 6 * sigma) & (excess > (1.3 * limit + 0.5) * top)
    # A rounded peak is mostly explained by its neighbours' curvature; a spike is not.
    weights = np.array([-1, 2, -1, 2, 2, -1, 2, -1]) / 4
    curved = sum(weight * side[found] for weight, side in zip(weights, around, strict=True))
    found[found] = np.abs(plane[found] - curved) > 0.8 * excess[found]
    # Borderline ones are believed only on a sensor that has several beyond doubt.
    sure = excess[found] > (3 * limit + 2) * top[found]
    found[found] = sure | (sure.sum() >= 5)
    return found


def _predictions(around: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The largest and the smallest mean of two opposite neighbours. A slope changes neither."""
    top = (around[0] + around[7]) / 2
    bottom = top.copy()
    for first in (1, 2, 3):
        mean = (around[first] + around[7 - first]) / 2
        np.maximum(top, mean, out=top)
        np.minimum(bottom, mean, out=bottom)
    return top, bottom


def sharpness(taps: np.ndarray) -> float | None:
    """How far a point's image rises above its neighbours, over their range.

    None if the kernel is so narrow that a point looks like a hot pixel.
    """
    top, bottom = _predictions(ring(taps, "constant"))
    peaks = (taps > top) & (taps > 0.1 * taps.max())
    if (top < 0.15 * taps)[peaks].any():
        return None
    return float(((taps - top)[peaks] / np.maximum(top - bottom, 0.3 * top)[peaks]).max(initial=0))


_ROUNDS, _STEPS = 3, 15


def random_impulses(plane: np.ndarray, blur: Blur, sigma: float) -> np.ndarray:
    gaps, found = np.isnan(plane), far_from_median(plane, sigma)
    gradient = Gradient((1.0,) * len(blur.scene), blur.boundary == "periodic")
    tv = Term(GroupNorm(0.5 * sigma * float(blur.taps.max()) ** 0.5 or 1.0, (0, 1)), gradient)
    for _ in range(_ROUNDS):
        missing = gaps | found
        fidelity = Huber(
            fill(plane.copy(), missing), (~missing).astype(np.uint8), 1.5 * sigma or 1.0
        )
        steps = engine.iterate(Problem(blur, fidelity, (tv,), None), Engine())
        residual = np.abs(plane - blur.apply(next(islice(steps, _STEPS, None)).x))
        # The fit is looser at edges, and the cut follows it.
        local = 1.25 * box_mean(np.where(missing, np.nan, residual), 5)
        found = residual > 3 * np.fmax(sigma, local)
    return found
