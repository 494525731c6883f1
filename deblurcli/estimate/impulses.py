"""Impulse noise: a share of the pixels, anywhere in the image, replaced by unrelated values.

All numbers in this file are set by hand.
"""

from collections.abc import Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from deblurcli.estimate.faults import blurs_points
from deblurcli.estimate.levels import quantum
from deblurcli.estimate.neighbours import box_mean, fill, ring
from deblurcli.estimate.variance import Variance
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Huber
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.settings.sections.algorithms import Engine
from deblurcli.solvers import auto

Kind = Literal["salt-and-pepper", "random"]

_LEAST_DENSITY = {"salt-and-pepper": 0.001, "random": 0.005}
"""Rarer impulses are left to the search for hot pixels."""


class Impulses(NamedTuple):
    kind: Kind
    density: float

    @property
    def significant(self) -> bool:
        return self.density >= _LEAST_DENSITY[self.kind]


def detect_impulses(
    crops: Sequence[np.ndarray], finest: Variance | None, taps: np.ndarray
) -> Impulses:
    """`finest` is the variance that the crops show, impulses and all, and `taps` is the kernel."""
    low, high = min(map(np.nanmin, crops)), max(map(np.nanmax, crops))
    span, stride = high - low, len(crops) + 1
    centre = np.concatenate([crop[..., ::stride, :] for crop in crops], axis=None)
    around = np.hstack([np.reshape([n[..., ::stride, :] for n in ring(c)], (8, -1)) for c in crops])
    known = ~np.isnan(centre + around.sum(0))
    centre, around = centre[known], np.sort(around[:, known], axis=0)
    # Among a handful of levels, rounding alone makes pixels stand out.
    few = span <= 16 * quantum(centre)
    if not centre.size or few or (finest and finest.gain and _are_counts(crops, low, finest.gain)):
        return Impulses("random", 0.0)
    found, dark = _extremes(centre, around, low, high) or _strays(centre, around, low, span)
    # Under a narrow kernel a star or a speck is a single pixel too, so more proof is needed.
    proven = dark > 0.1 and (found.kind != "random" or found.density > 0.02)
    return found if proven or blurs_points(taps) else found._replace(density=0.0)


def _are_counts(crops: Sequence[np.ndarray], low: float, gain: float) -> bool:
    """Whether pixels are at the lowest value as often as counting photons leaves them empty.

    A mean of n photons does so with the chance exp(−n), while impulses ignore the brightness.
    """
    photons = np.concatenate([box_mean(crop - low, 9)[~np.isnan(crop)] for crop in crops]) / gain
    empty = np.concatenate([crop[~np.isnan(crop)] == low for crop in crops])
    bright = photons >= np.percentile(photons[::7], 90)
    expected = np.exp(-photons.clip(0))
    errors = [abs(expected[part].mean() - empty[part].mean()) for part in (bright, ~bright)]
    return max(errors) < 0.5 * empty.mean()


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
        steps = auto.iterate(Problem(blur, fidelity, (tv,), None), Engine())
        residual = np.abs(plane - blur.apply(next(islice(steps, _STEPS, None)).x))
        # The fit is looser at edges, and the cut follows it.
        local = 1.25 * box_mean(np.where(missing, np.nan, residual), 5)
        found = residual > 3 * np.fmax(sigma, local)
    return found
