"""D.-Q. Chen's inexact alternating direction method with a Newton step, (3.5), at fixed δ.

    r  = (δKᵀK + α∇ᵀ∇)⁻¹(Kᵀ∇H(Ku) − ∇ᵀ(α(d − ∇u) + p))
    u⁺ = the projection of u − ωr
    d⁺ = prox of TV/α at ∇u⁺ − p/α,  p⁺ = p + α(d⁺ − ∇u⁺)

For the Poisson likelihood with TV, within the bounds. δKᵀK stands in for the likelihood's
Hessian. It converges for ω ≤ 1 and δ at least the likelihood's curvature.

The paper assumes that no bound binds. Unless `hold_bounds` is off, pixels that press against
one stay out of the Newton step, and ω is halved while the step would raise the Lagrangian G.
"""

from collections.abc import Callable, Iterator
from typing import Never

import numpy as np

from deblurcli.model.arrays import total
from deblurcli.model.problem import Problem
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import NewtonDescent
from deblurcli.solvers.driver import Step
from deblurcli.solvers.likelihood import Likelihood, tv_penalty
from deblurcli.solvers.linear import NormalEquations
from deblurcli.solvers.penalties import Conditions, at_most

_HALVINGS = 12

Update = Callable[[float, np.ndarray, np.ndarray], float]
"""From δ, and the last changes of Ku and of the likelihood's gradient, to the next δ."""


def iterate(
    problem: Problem, settings: NewtonDescent[Never], update: Update | None = None
) -> Iterator[Step]:
    alpha, delta = settings.alpha, settings.delta
    K, H, (tv, D) = problem.blur, Likelihood(problem), problem.regularisers[0]
    hessian = NormalEquations(K, [(alpha, D)])
    u = problem.project(problem.start())
    d = Du = D.apply(u)
    p, v = np.zeros_like(d), K.apply(u)
    gradient = H.gradient(v)
    while True:
        slope = K.adjoint(gradient) - D.adjoint(alpha * (d - Du) + p)
        free = problem.project(u - slope / delta) != u if settings.hold_bounds else True
        hessian.weight = delta
        r, v_before = free * hessian.solve(free * slope, 0 * u), v
        if settings.hold_bounds:
            u, v = _descend(problem, u, v, settings.omega * r, alpha, d, p)
        else:
            u = problem.project(u - settings.omega * r)
            v = K.apply(u)
        Du = D.apply(u)
        d = tv.prox(Du - p / alpha, 1 / alpha)
        p = p + alpha * (d - Du)
        gradient_before, gradient = gradient, H.gradient(v)
        if update:
            delta = update(delta, v - v_before, gradient - gradient_before)
        yield Step(u)


def _descend(
    problem: Problem,
    u: np.ndarray,
    v: np.ndarray,
    r: np.ndarray,
    alpha: float,
    d: np.ndarray,
    p: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The projection of u − r and its blur, with r halved while that would raise G."""

    def G(u: np.ndarray, v: np.ndarray) -> float:
        gap = d - problem.regularisers[0].operator.apply(u)
        return problem.fidelity.value(v) + total(gap * (p + alpha / 2 * gap))

    ceiling = G(u, v) + 1e-12 * total(problem.fidelity.data)
    for halvings in range(_HALVINGS):
        new = problem.project(u - r / 2**halvings)
        if G(new, v := problem.blur.apply(new)) <= ceiling:
            break
    return new, v


def tune(problem: Problem, settings: NewtonDescent) -> NewtonDescent[Never]:
    return settings.settle(
        alpha=chosen(settings.alpha, tv_penalty(problem)),
        delta=chosen(settings.delta, Likelihood(problem).curvature()),
    )


def check(problem: Problem, settings: NewtonDescent[Never]) -> Conditions:
    yield at_most("omega", settings.omega, 1)
    yield at_most("curvature/delta", Likelihood(problem).curvature() / settings.delta, 1)
