"""The split Bregman method, as Zhu, Shu and Cheng state it in (4.10) and (4.11).

    u  = (KᵀK + λBᵀB)⁻¹(Kᵀf + λBᵀ(d − b))
    d⁺ = prox of φ/λ at Bu + b
    b⁺ = b + Bu − d⁺

For ½‖Ku − f‖² + φ(Bu). It converges for any λ > 0, and stops on the change of b.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import SplitBregman
from deblurcli.solvers.driver import Step, relative_change
from deblurcli.solvers.linear import NormalEquations
from deblurcli.solvers.penalties import prior_penalty


def iterate(problem: Problem, settings: SplitBregman[Never]) -> Iterator[Step]:
    lam, u = settings.lambda_, problem.start()
    phi, B = joined(problem.regularisers, u)
    terms = [(lam, term.operator) for term in problem.regularisers]
    equations = NormalEquations(problem.blur, terms, problem.fidelity.weight)
    g = equations.back_project(problem.fidelity.data)
    d = b = np.zeros_like(B.apply(u))
    while True:
        u = equations.solve(g + lam * B.adjoint(d - b), u)
        w = B.apply(u) + b
        d = phi.prox(w, 1 / lam)
        previous, b = b, w - d
        yield Step(u, relative_change(previous, b))


def tune(problem: Problem, settings: SplitBregman) -> SplitBregman[Never]:
    return settings.settle(lambda_=chosen(settings.lambda_, 2 * prior_penalty(problem)))
