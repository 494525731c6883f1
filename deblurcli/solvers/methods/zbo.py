"""Zhang, Burger and Osher's method, as (4.20) in F. Chen's dissertation states it.

For f(w) with w = Ax and every term stacked; both steps of ADMM are linearised.
It converges for α₁β < 1, α₂β‖A‖² < 1 and γ ≤ β.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.algorithms import Zbo
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.conditions import SAFETY, Conditions, at_most, below, primal_step
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: Zbo) -> Iterator[Step]:
    alpha1, alpha2 = resolved(settings.alpha1), resolved(settings.alpha2)
    beta, gamma = resolved(settings.beta), resolved(settings.gamma)
    x = problem.start()
    f, A = joined(problem.everything, x)
    w = Ax = A.apply(x)
    multiplier = np.zeros_like(w)
    while True:
        w = f.prox(w + alpha1 * (beta * (Ax - w) - multiplier), alpha1)
        x = x - alpha2 * A.adjoint(beta * (Ax - w) - multiplier)
        Ax = A.apply(x)
        multiplier = multiplier - gamma * (Ax - w)
        yield Step(x)


def tune(problem: Problem, settings: Zbo) -> Zbo:
    squared = squared_norm(problem.everything)
    beta = chosen(settings.beta, 2 / (primal_step(problem) * squared))
    return settings.replace(
        beta=beta,
        alpha1=chosen(settings.alpha1, SAFETY / beta),
        alpha2=chosen(settings.alpha2, SAFETY / (beta * squared)),
        gamma=chosen(settings.gamma, beta),
    )


def check(problem: Problem, settings: Zbo) -> Conditions:
    beta, squared = resolved(settings.beta), squared_norm(problem.everything)
    yield below("alpha1·beta", resolved(settings.alpha1) * beta, 1)
    yield at_most("alpha2·beta·‖A‖²", resolved(settings.alpha2) * beta * squared, 1)
    yield at_most("gamma/beta", resolved(settings.gamma) / beta, 1)
