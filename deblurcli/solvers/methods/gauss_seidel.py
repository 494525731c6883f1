"""F. Chen's dissertation, (2.17); Algorithm 2 of Chen, Shen, Suter and Xu.

    u⁺ = prox of α₁f₁* at u + α₁A₁(x − β(A₁ᵀu + A₂ᵀv))
    v⁺ = prox of α₂f₂* at v + α₂A₂(x − β(A₁ᵀu⁺ + A₂ᵀv))
    x⁺ = x − γ(A₁ᵀu⁺ + A₂ᵀv⁺)

For f₁(A₁x) + f₂(A₂x). The fidelity is the first block, and all else is grouped as the second.
It converges for α₁β‖A₁‖² < 1, α₂β‖A₂‖² < 1 and γ ≤ β.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem, Term
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import GaussSeidel
from deblurcli.solvers.driver import Step
from deblurcli.solvers.penalties import SAFETY, Conditions, at_most, primal_step


def iterate(problem: Problem, settings: GaussSeidel[Never]) -> Iterator[Step]:
    alpha1, alpha2 = settings.alpha1, settings.alpha2
    beta, gamma = settings.beta, settings.gamma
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


def tune(problem: Problem, settings: GaussSeidel) -> GaussSeidel[Never]:
    beta, (first, second) = chosen(settings.beta, primal_step(problem)), _squared_norms(problem)
    return settings.settle(
        beta=beta,
        alpha1=chosen(settings.alpha1, SAFETY / (beta * first)),
        alpha2=chosen(settings.alpha2, SAFETY / (beta * second)),
        gamma=chosen(settings.gamma, beta),
    )


def check(problem: Problem, settings: GaussSeidel[Never]) -> Conditions:
    beta, (first, second) = settings.beta, _squared_norms(problem)
    yield at_most("alpha1·beta·‖A₁‖²", settings.alpha1 * beta * first, 1)
    yield at_most("alpha2·beta·‖A₂‖²", settings.alpha2 * beta * second, 1)
    yield at_most("gamma/beta", settings.gamma / beta, 1)


def _second_block(problem: Problem) -> tuple[Term, ...]:
    return problem.priors or (Term(GroupNorm(0.0), Identity()),)


def _squared_norms(problem: Problem) -> tuple[float, float]:
    return problem.measurement.norm**2, squared_norm(_second_block(problem))
