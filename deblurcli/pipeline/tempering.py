"""Reweighting under `roughness`. A PSF's error is everywhere in a stack, so it counts as noise."""

from dataclasses import replace

import numpy as np

from deblurcli.model.curvature import Roughness
from deblurcli.model.problem import Problem
from deblurcli.settings.preset import Resolved
from deblurcli.solvers.driver import Monitor, Solution, solve
from deblurcli.solvers.table import iterate

_LOOK_AFTER = 100
"""Steps, after which the misfit hardly falls."""
_ALLOWED, _ALARMING = 2.5, 8
"""Times the noise: the misfit that a solve may still have then, and the most from sound optics."""


def solve_tempered(
    problem: Problem, preset: Resolved, noise: np.ndarray, monitor: Monitor
) -> tuple[Solution, str | None]:
    """Again with a larger weight if the misfit is large, and a doubt if it is gross."""
    tol, most = preset.tolerances.tol, preset.tolerances.max_iter
    steps, end = iterate(problem, preset.algorithm), min(_LOOK_AFTER / most, 1)
    first = solve(problem, steps, tol, min(most, _LOOK_AFTER), monitor.part(0, end))
    if not (left := most - len(first.history)):
        return first, None
    misfit = _misfit(problem, first.x, noise)
    if misfit > _ALLOWED:
        problem = _stiffened(problem, 1 + misfit**2 - _ALLOWED**2)
        steps = iterate(problem, preset.algorithm)
    elif first.stop_reason != "max_iter":
        return first, None
    rest = solve(problem, steps, tol, left, monitor.part(end, 1, first.history[-1]))
    doubt = (
        "the kernel misses the data by far more than their noise, so the result was smoothed; "
        "check the optics, and that the image has not been deconvolved before"
    )
    whole = replace(first.followed_by(rest), stop_reason=rest.stop_reason)
    return whole, doubt if misfit > _ALARMING else None


def _misfit(problem: Problem, x: np.ndarray, noise: np.ndarray) -> float:
    """The root mean square, in deviations of the noise."""
    if not np.all(noise):
        return 0.0
    squares = np.square(problem.fidelity.residual(problem.blur.apply(x)) / noise)
    return float(np.sqrt(np.mean(squares * problem.fidelity.weights())))


def _stiffened(problem: Problem, factor: float) -> Problem:
    (term,) = problem.regularisers
    prior = term.functional
    assert isinstance(prior, Roughness)
    prior = replace(prior, weight=factor * prior.weight, slope=factor * prior.slope)
    return replace(problem, regularisers=(term._replace(functional=prior),))
