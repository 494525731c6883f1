"""D.-Q. Chen's inexact alternating direction method with a Newton step, (3.5), at fixed δ.

For the Poisson likelihood with TV, within the bounds. δKᵀK stands in for the likelihood's
Hessian. It converges for ω ≤ 1 and δ at least the likelihood's curvature.

The paper assumes that no bound binds. Unless `hold_bounds` is off, pixels that press against
one stay out of the Newton step, and ω is halved while the step would raise the Lagrangian G.
"""

from collections.abc import Callable, Iterator

import numpy as np

from deblurcli.model.arrays import total
from deblurcli.model.problem import Problem
from deblurcli.settings.algorithms import (
    NewtonDescent,
)
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.conditions import Conditions, at_most
from deblurcli.solvers.likelihood import Likelihood, tv_penalty
from deblurcli.solvers.linear import NormalEquations
from deblurcli.solvers.progress import Step

_HALVINGS = 12

Update = Callable[[float, np.ndarray, np.ndarray], float]
"""From δ, and the last changes of Ku and of the likelihood's gradient, to the next δ."""


def iterate(
    problem: Problem, settings: NewtonDescent, update: Update | None = None
) -> Iterator[Step]:
    alpha, delta = resolved(settings.alpha), resolved(settings.delta)
    K, H, (tv, D) = problem.blur, Likelihood(problem), problem.regularisers[0]
    hessian = NormalEquations(K, [(alpha, D)])
    u = problem.project(problem.start())
    d = Du = D.apply(u)
    p, v = np.zeros_like(d), K.apply(u)
    gradient = H.gradient(v)

    def G(u: np.ndarray, v: np.ndarray) -> float:
        gap = d - D.apply(u)
        return problem.fidelity.value(v) + total(gap * (p + alpha / 2 * gap))

    while True:
        slope = K.adjoint(gradient) - D.adjoint(alpha * (d - Du) + p)
        free = problem.project(u - slope / delta) != u if settings.hold_bounds else True
        hessian.weight = delta
        r = free * hessian.solve(free * slope, 0 * u)
        u_before, v_before = u, v
        ceiling = G(u, v) + 1e-12 * total(H.counts) if settings.hold_bounds else None
        for halvings in range(_HALVINGS):
            u = problem.project(u_before - settings.omega / 2**halvings * r)
            v = K.apply(u)
            if ceiling is None or G(u, v) <= ceiling:
                break
        Du = D.apply(u)
        d = tv.prox(Du - p / alpha, 1 / alpha)
        p = p + alpha * (d - Du)
        gradient_before, gradient = gradient, H.gradient(v)
        if update:
            delta = update(delta, v - v_before, gradient - gradient_before)
        yield Step(u)


def tune(problem: Problem, settings: NewtonDescent) -> NewtonDescent:
    return settings.replace(
        alpha=chosen(settings.alpha, tv_penalty(problem)),
        delta=chosen(settings.delta, Likelihood(problem).curvature()),
    )


def check(problem: Problem, settings: NewtonDescent) -> Conditions:
    yield at_most("omega", settings.omega, 1)
    yield at_most("curvature/delta", Likelihood(problem).curvature() / resolved(settings.delta), 1)
