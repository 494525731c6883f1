"""Zhang, Burger and Osher's method, as (4.20) in F. Chen's dissertation states it.

    w⁺ = prox of α₁f at w + α₁(β(Ax − w) − λ)
    x⁺ = x − α₂Aᵀ(β(Ax − w⁺) − λ)
    λ⁺ = λ − γ(Ax⁺ − w⁺)

For f(w) with w = Ax and every term stacked; both steps of ADMM are linearised.
It converges for α₁β < 1, α₂β‖A‖² < 1 and γ ≤ β.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import Zbo
from deblurcli.solvers.driver import Step
from deblurcli.solvers.penalties import SAFETY, Conditions, at_most, below, primal_step


def iterate(problem: Problem, settings: Zbo[Never]) -> Iterator[Step]:
    alpha1, alpha2 = settings.alpha1, settings.alpha2
    beta, gamma = settings.beta, settings.gamma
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


def tune(problem: Problem, settings: Zbo) -> Zbo[Never]:
    squared = squared_norm(problem.everything)
    beta = chosen(settings.beta, 2 / (primal_step(problem) * squared))
    return settings.settle(
        beta=beta,
        alpha1=chosen(settings.alpha1, SAFETY / beta),
        alpha2=chosen(settings.alpha2, SAFETY / (beta * squared)),
        gamma=chosen(settings.gamma, beta),
    )


def check(problem: Problem, settings: Zbo[Never]) -> Conditions:
    beta, squared = settings.beta, squared_norm(problem.everything)
    yield below("alpha1·beta", settings.alpha1 * beta, 1)
    yield at_most("alpha2·beta·‖A‖²", settings.alpha2 * beta * squared, 1)
    yield at_most("gamma/beta", settings.gamma / beta, 1)
