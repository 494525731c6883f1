"""The split Bregman method, as Zhu, Shu and Cheng state it in (4.10) and (4.11).

For ½‖Ku − f‖² + φ(Bu). It converges for any λ > 0, and stops on the change of b.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined
from deblurcli.settings.algorithms import SplitBregman
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.driver import relative_change
from deblurcli.solvers.linear import NormalEquations
from deblurcli.solvers.penalties import prior_penalty
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: SplitBregman) -> Iterator[Step]:
    lam, u = resolved(settings.lambda_), problem.start()
    phi, B = joined(problem.regularisers, u)
    terms = [(lam, term.operator) for term in problem.regularisers]
    equations = NormalEquations(problem.blur, terms, problem.fidelity.trust)
    g = equations.back_project(problem.fidelity.data)
    d = b = np.zeros_like(B.apply(u))
    while True:
        u = equations.solve(g + lam * B.adjoint(d - b), u)
        w = B.apply(u) + b
        d = phi.prox(w, 1 / lam)
        previous, b = b, w - d
        yield Step(u, relative_change(previous, b))


def tune(problem: Problem, settings: SplitBregman) -> SplitBregman:
    return settings.replace(lambda_=chosen(settings.lambda_, 2 * prior_penalty(problem)))
