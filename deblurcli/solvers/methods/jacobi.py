"""F. Chen's dissertation, (2.36); Algorithm 1 of Chen, Shen, Suter and Xu.

For f(Ax), with every term stacked. It converges for αβ‖A‖² < 1 and γ ≤ 2β.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.algorithms import Jacobi
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.conditions import SAFETY, Conditions, at_most, primal_step
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: Jacobi) -> Iterator[Step]:
    alpha, beta, gamma = map(resolved, (settings.alpha, settings.beta, settings.gamma))
    x = problem.start()
    f, A = joined(problem.everything, x)
    w, Aw = np.zeros_like(A.apply(x)), np.zeros_like(x)
    while True:
        w = f.conjugate_prox(w + alpha * A.apply(x - beta * Aw), alpha)
        Aw = A.adjoint(w)
        x = x - gamma * Aw
        yield Step(x)


def tune(problem: Problem, settings: Jacobi) -> Jacobi:
    beta = chosen(settings.beta, primal_step(problem) / 2)
    alpha = chosen(settings.alpha, SAFETY / (beta * squared_norm(problem.everything)))
    return settings.replace(beta=beta, alpha=alpha, gamma=chosen(settings.gamma, 2 * beta))


def check(problem: Problem, settings: Jacobi) -> Conditions:
    alpha, beta, gamma = map(resolved, (settings.alpha, settings.beta, settings.gamma))
    yield at_most("alpha·beta·‖A‖²", alpha * beta * squared_norm(problem.everything), 1)
    yield at_most("gamma/beta", gamma / beta, 2)
