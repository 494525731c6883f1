"""Algorithm 4 of F. Chen's dissertation, with Algorithm 3 as the prox.

For ‖Wx‖ₚᵖ with ‖Ax − y‖ ≤ ε, where W is the identity or the Haar transform. It needs
β‖A‖² < α. Convergence is proven only for p = 1.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.settings.algorithms import (
    LpProximity,
)
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.conditions import SAFETY, Conditions, below
from deblurcli.solvers.driver import relative_change
from deblurcli.solvers.penalties import prior_penalty
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: LpProximity) -> Iterator[Step]:
    alpha, beta, warm_up = (
        resolved(settings.alpha),
        resolved(settings.beta),
        resolved(settings.warm_up),
    )
    A, ball, (lp, W) = problem.measurement, problem.fidelity, problem.regularisers[0]
    x = problem.start()
    v = np.zeros_like(ball.data)
    v_before = v - ball.residual(A.apply(x))
    for k in itertools.count():
        rising = alpha * 0.1 ** max(1 - k / warm_up, 0) if warm_up else alpha
        moved = x - beta / alpha * A.adjoint(2 * v - v_before)
        x_before, x = x, W.adjoint(lp.prox(W.apply(moved), 1 / rising))
        p = A.apply(x) + v
        v_before, v = v, p - ball.prox(p, 1)
        yield Step(x, max(relative_change(x, x_before), 1 - rising / alpha))


def tune(problem: Problem, settings: LpProximity) -> LpProximity:
    alpha = chosen(settings.alpha, prior_penalty(problem))
    return settings.replace(
        alpha=alpha,
        beta=chosen(settings.beta, SAFETY * alpha / problem.measurement.norm**2),
        warm_up=chosen(settings.warm_up, 300 if settings.alpha == "auto" else 0),
    )


def check(problem: Problem, settings: LpProximity) -> Conditions:
    share = resolved(settings.beta) / resolved(settings.alpha)
    yield below("beta·‖A‖²/alpha", share * problem.measurement.norm**2, 1)
