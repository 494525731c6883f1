"""Step sizes that follow the problem's units, so that none needs tuning, and their conditions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import AbsoluteError, Ball, Huber, Poisson, SquaredError
from deblurcli.model.functionals import Functional, GroupNorm, Lp, Quadratic, Sparing
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem

_THRESHOLD = 0.3
"""What one shrinkage takes off a gradient, as a share of the image's contrast."""
_RESIDUAL = 0.01
"""The typical residual of a robust fit, as a share of the image's contrast."""
_INTERIOR_DATA, _INTERIOR_PRIOR = 2.6, 0.55
"""Factors on the penalties of an objective without a kink. The inside of the image then settles
twice as fast, and the band along its frame more slowly."""


class Penalties(NamedTuple):
    data: float
    regularisers: tuple[float, ...]
    scene: float
    """For the split that holds bounds and boundary; 0 where there is none."""

    def times(self, factor: float) -> "Penalties":
        terms = tuple(factor * each for each in self.regularisers)
        return Penalties(factor * self.data, terms, factor * self.scene)


def penalties(problem: Problem) -> Penalties:
    terms = tuple(_penalty(term.functional, problem.contrast) for term in problem.regularisers)
    prior = prior_penalty(problem)
    data = float(np.sqrt(fidelity_curvature(problem, prior) * prior))
    if problem.scale and (interior := problem.scale.interior) and _is_smooth(problem):
        data, prior = min(_INTERIOR_DATA**interior * data, 1.0), _INTERIOR_PRIOR**interior * prior
        terms = (prior,)
    if problem.blur.ghosts:
        return Penalties(data, terms, prior)
    return Penalties(
        data, terms, _bounds_share(problem) * prior if problem.bounds or not terms else 0.0
    )


def _is_smooth(problem: Problem) -> bool:
    """Whether it is least squares and TV with a knee."""
    norms = [term.functional for term in problem.regularisers]
    kneed = len(norms) == 1 and isinstance(norms[0], GroupNorm) and norms[0].knee > 0
    return kneed and isinstance(problem.fidelity, SquaredError)


def _bounds_share(problem: Problem) -> float:
    """Bounds seldom bind in a bright image, and nearly everywhere in a field of points."""
    if problem.bounds is None:
        return 0.3
    room = min(problem.mean - problem.bounds.low, problem.bounds.high - problem.mean)
    return float(
        np.clip(0.2 * (problem.contrast / max(room, 1e-3 * problem.contrast)) ** 2, 0.03, 1)
    )


def prior_penalty(problem: Problem) -> float:
    """How stiff the regularisers are together: a dual's size over the unknown's."""
    terms = sum(_penalty(term.functional, problem.contrast) for term in problem.regularisers)
    return terms or 1e-3 * fidelity_curvature(problem, 1.0)


def _penalty(functional: Functional, contrast: float) -> float:
    threshold = _THRESHOLD * contrast
    match functional:
        case Sparing(penalty=penalty):
            return _penalty(penalty, contrast)
        case Quadratic(weight=weight):
            return weight
        case Lp(weight=weight, p=p):
            return weight / threshold ** (2 - p)
    assert isinstance(functional, GroupNorm)
    return functional.weight / threshold


def fidelity_curvature(problem: Problem, prior: float) -> float:
    """The weight of the `l2` fidelity that would act most like this one."""
    fidelity = problem.fidelity
    residual = _RESIDUAL * problem.contrast
    match fidelity:
        case AbsoluteError():
            return 1 / residual
        case Huber(delta=delta):
            return min(1, delta / residual)
        case Poisson(background=background):
            return 1 / max(problem.mean + background, 0.01 * problem.contrast)
        case Ball(data=data, radius=radius):
            # At the usual weight for noise sigma, the prior's penalty is (sigma / contrast)² × 5.
            sigma = max(radius / np.sqrt(data.size) / problem.contrast, 2e-3)
            return prior / (5 * sigma**2) or 1.0
    assert isinstance(fidelity, SquaredError), fidelity
    return 1.0


Conditions = Iterator[tuple[bool, str]]
"""Whether each condition is met, and what to tell the user if it is not."""

SAFETY = 0.999
"""Of the largest step that a strict inequality allows."""


def at_most(
    expression: str, value: float, limit: float, strictly: bool = False
) -> tuple[bool, str]:
    met = value < limit if strictly else value <= limit * (1 + 1e-12)
    sign = "<" if strictly else "≤"
    return met, f"convergence is proven only for {expression} {sign} {limit:.4g}; it is {value:.4g}"


def below(expression: str, value: float, limit: float) -> tuple[bool, str]:
    return at_most(expression, value, limit, strictly=True)


def primal_step(problem: Problem) -> float:
    """The β of the explicit primal-dual methods: about 1/weight for TV on 0-255 data."""
    # A blurred image's pixels have farther to go than its gradients or wavelet details.
    on_pixels = all(isinstance(term.operator, Identity) for term in problem.regularisers)
    far = on_pixels and problem.regularisers and isinstance(problem.measurement, Blur)
    return (0.5 if far else 0.07) / prior_penalty(problem)
