"""Chambolle and Pock's method: (2.44) in F. Chen's dissertation, over-relaxed as in §3.2 of
O'Connor and Vandenberghe.

    x̃ = the projection of x − τAᵀw
    w̃ = prox of σf* at w + σA(2x̃ − x)
    (x, w)⁺ = (x, w) + ρ((x̃, w̃) − (x, w))

For f(Ax) within the bounds. It converges for στ‖A‖² < 1 and 0 < ρ < 2.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import ChambollePock
from deblurcli.solvers.driver import Step
from deblurcli.solvers.penalties import SAFETY, Conditions, at_most, below, primal_step


def iterate(problem: Problem, settings: ChambollePock[Never]) -> Iterator[Step]:
    sigma, tau, rho = settings.sigma, settings.tau, settings.relaxation
    x = x_new = problem.start()
    f, A = joined(problem.terms, x)
    w = np.zeros_like(A.apply(x))
    while True:
        w_new = f.conjugate_prox(w + sigma * A.apply(2 * x_new - x), sigma)
        x, w = (x_new, w_new) if rho == 1 else (x + rho * (x_new - x), w + rho * (w_new - w))
        x_new = problem.project(x - tau * A.adjoint(w))
        yield Step(x_new)


def tune(problem: Problem, settings: ChambollePock) -> ChambollePock[Never]:
    product = SAFETY / squared_norm(problem.terms)
    usual = primal_step(problem) if settings.sigma == "auto" else 2 * product / settings.sigma
    tau = chosen(settings.tau, chosen(settings.beta, usual) / 2)
    return settings.settle(beta=2 * tau, tau=tau, sigma=chosen(settings.sigma, product / tau))


def check(problem: Problem, settings: ChambollePock[Never]) -> Conditions:
    product = settings.sigma * settings.tau
    yield at_most("sigma·tau·‖A‖²", product * squared_norm(problem.terms), 1)
    yield below("relaxation", settings.relaxation, 2)
