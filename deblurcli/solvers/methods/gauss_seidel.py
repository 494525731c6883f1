"""F. Chen's dissertation, (2.17); Algorithm 2 of Chen, Shen, Suter and Xu.

For f₁(A₁x) + f₂(A₂x). The fidelity is the first block, and all else is grouped as the second.
It converges for α₁β‖A₁‖² < 1, α₂β‖A₂‖² < 1 and γ ≤ β.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem, Term
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.algorithms import GaussSeidel
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.conditions import SAFETY, Conditions, at_most, primal_step
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: GaussSeidel) -> Iterator[Step]:
    alpha1, alpha2 = resolved(settings.alpha1), resolved(settings.alpha2)
    beta, gamma = resolved(settings.beta), resolved(settings.gamma)
    x = problem.start()
    (f1, A1), (f2, A2) = problem.terms[0], joined(_second_block(problem), x)
    u, v = np.zeros_like(A1.apply(x)), np.zeros_like(A2.apply(x))
    A1u = A2v = np.zeros_like(x)
    while True:
        u = f1.conjugate_prox(u + alpha1 * A1.apply(x - beta * (A1u + A2v)), alpha1)
        A1u = A1.adjoint(u)
        v = f2.conjugate_prox(v + alpha2 * A2.apply(x - beta * (A1u + A2v)), alpha2)
        A2v = A2.adjoint(v)
        x = x - gamma * (A1u + A2v)
        yield Step(x)


def tune(problem: Problem, settings: GaussSeidel) -> GaussSeidel:
    beta, (first, second) = chosen(settings.beta, primal_step(problem)), _squared_norms(problem)
    return settings.replace(
        beta=beta,
        alpha1=chosen(settings.alpha1, SAFETY / (beta * first)),
        alpha2=chosen(settings.alpha2, SAFETY / (beta * second)),
        gamma=chosen(settings.gamma, beta),
    )


def check(problem: Problem, settings: GaussSeidel) -> Conditions:
    beta, (first, second) = resolved(settings.beta), _squared_norms(problem)
    yield at_most("alpha1·beta·‖A₁‖²", resolved(settings.alpha1) * beta * first, 1)
    yield at_most("alpha2·beta·‖A₂‖²", resolved(settings.alpha2) * beta * second, 1)
    yield at_most("gamma/beta", resolved(settings.gamma) / beta, 1)


def _second_block(problem: Problem) -> tuple[Term, ...]:
    return problem.priors or (Term(GroupNorm(0.0), Identity()),)


def _squared_norms(problem: Problem) -> tuple[float, float]:
    return problem.measurement.norm**2, squared_norm(_second_block(problem))
