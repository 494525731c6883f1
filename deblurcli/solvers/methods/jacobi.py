"""F. Chen's dissertation, (2.36); Algorithm 1 of Chen, Shen, Suter and Xu.

    w⁺ = prox of αf* at w + αA(x − βAᵀw)
    x⁺ = x − γAᵀw⁺

For f(Ax), with every term stacked. It converges for αβ‖A‖² < 1 and γ ≤ 2β.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import Jacobi
from deblurcli.solvers.driver import Step
from deblurcli.solvers.penalties import SAFETY, Conditions, at_most, primal_step


def iterate(problem: Problem, settings: Jacobi[Never]) -> Iterator[Step]:
    alpha, beta, gamma = settings.alpha, settings.beta, settings.gamma
    x = problem.start()
    f, A = joined(problem.everything, x)
    w, Aw = np.zeros_like(A.apply(x)), np.zeros_like(x)
    while True:
        w = f.conjugate_prox(w + alpha * A.apply(x - beta * Aw), alpha)
        Aw = A.adjoint(w)
        x = x - gamma * Aw
        yield Step(x)


def tune(problem: Problem, settings: Jacobi) -> Jacobi[Never]:
    beta = chosen(settings.beta, primal_step(problem) / 2)
    alpha = chosen(settings.alpha, SAFETY / (beta * squared_norm(problem.everything)))
    return settings.settle(beta=beta, alpha=alpha, gamma=chosen(settings.gamma, 2 * beta))


def check(problem: Problem, settings: Jacobi[Never]) -> Conditions:
    alpha, beta, gamma = settings.alpha, settings.beta, settings.gamma
    yield at_most("alpha·beta·‖A‖²", alpha * beta * squared_norm(problem.everything), 1)
    yield at_most("gamma/beta", gamma / beta, 2)
