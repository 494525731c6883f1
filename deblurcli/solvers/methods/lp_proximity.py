"""Algorithm 4 of F. Chen's dissertation, with Algorithm 3 as the prox.

    x⁺ = Wᵀ(prox of ℓp/α at W(x − (β/α)Aᵀ(2v − v⁻)))
    v⁺ = (I − the projection on the ball)(Ax⁺ + v)

For ‖Wx‖ₚᵖ with ‖Ax − y‖ ≤ ε, where W is the identity or the Haar transform. It needs
β‖A‖² < α. Convergence is proven only for p = 1. With `warm_up` 0, which a given α implies, α is
constant as published; otherwise α and β follow `_Continuation` together.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.arrays import length
from deblurcli.model.operators import Matrix
from deblurcli.model.problem import Problem
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import LpProximity
from deblurcli.solvers.driver import Step, ratio, relative_change
from deblurcli.solvers.penalties import SAFETY, Conditions, below, prior_penalty

_WARM_UP = 300
_MOST_GAIN = 1e30


def iterate(problem: Problem, settings: LpProximity[Never]) -> Iterator[Step]:
    alpha, beta = settings.alpha, settings.beta
    A, ball, (lp, W) = problem.measurement, problem.fidelity, problem.regularisers[0]
    continuation = _Continuation(settings.warm_up, problem.convex)
    x, size = problem.start(), length(ball.data)
    v = np.zeros_like(ball.data)
    v_before = v - ball.residual(A.apply(x))
    while True:
        gain = continuation.gain
        moved = x - beta / alpha * A.adjoint(2 * v - v_before)
        coefficients = lp.prox(W.apply(moved), 1 / (gain * alpha))
        x_before, x = x, W.adjoint(coefficients)
        p = A.apply(x) + v
        v_before, v = v, p - ball.prox(p, 1)
        # x can stand still for long while v gathers the residual that will move it.
        change = max(relative_change(x, x_before), ratio(length(v - v_before), size))
        continuation.advance(coefficients, change)
        yield Step(x, max(change, 1 - gain))


class _Continuation:
    """The factor on α. It rises from 0.1 to 1 over the warm-up, so large entries are found first.

    For p < 1 the prox returns nothing between zero and a least size, so an entry smaller than
    that enters and leaves for ever. While that goes on, the factor keeps doubling.
    """

    def __init__(self, warm_up: int, convex: bool) -> None:
        self.warm_up, self.convex = warm_up, convex
        self.gain = 0.1 if warm_up else 1.0
        self.count = 0
        self.support_sizes: set[int] = set()
        self.peak, self.peak_before = 0.0, np.inf

    def advance(self, coefficients: np.ndarray, change: float) -> None:
        self.count += 1
        if self.count <= self.warm_up:
            self.gain = 0.1 ** (1 - self.count / self.warm_up)
        if self.convex or not self.warm_up:
            return
        self.support_sizes.add(int(np.count_nonzero(coefficients)))
        self.peak = max(self.peak, change)
        if self.count % max(self.warm_up // 3, 10) == 0:
            cycling = len(self.support_sizes) > 1 and self.peak > 0.7 * self.peak_before
            if cycling and self.count > self.warm_up:
                self.gain = min(2 * self.gain, _MOST_GAIN)
            self.support_sizes, self.peak, self.peak_before = set(), 0.0, self.peak


def tune(problem: Problem, settings: LpProximity) -> LpProximity[Never]:
    alpha = chosen(settings.alpha, prior_penalty(problem))
    return settings.settle(
        alpha=alpha,
        beta=chosen(settings.beta, SAFETY * alpha / problem.measurement.norm**2),
        warm_up=chosen(settings.warm_up, _warm_up(problem) if settings.alpha == "auto" else 0),
    )


def check(problem: Problem, settings: LpProximity[Never]) -> Conditions:
    share = settings.beta / settings.alpha
    yield below("beta·‖A‖²/alpha", share * problem.measurement.norm**2, 1)


def _warm_up(problem: Problem) -> int:
    """Longer where one direction dominates a matrix, since the steps in the others are short."""
    A = problem.measurement
    if problem.convex or not isinstance(A, Matrix):
        return _WARM_UP
    dominance = min(A.values.shape) * (A.norm / length(A.values)) ** 2
    return round(_WARM_UP * min(max(dominance / 3, 1), 20))
