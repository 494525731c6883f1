"""The Wiener filter: the minimiser of ½‖Kx − b‖² + ½·weight·‖Lx‖².

    x = (KᵀK + weight·LᵀL)⁻¹Kᵀb

It takes one step where a transform diagonalises the problem, and conjugate gradients elsewhere.
"""

from collections.abc import Iterator

from deblurcli.model.functionals import Quadratic
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import Wiener
from deblurcli.solvers.driver import Step
from deblurcli.solvers.linear import NormalEquations


def iterate(problem: Problem, settings: Wiener) -> Iterator[Step]:
    terms = []
    for functional, operator in problem.regularisers:
        assert isinstance(functional, Quadratic)
        terms.append((functional.weight, operator))
    equations = NormalEquations(problem.blur, terms, problem.fidelity.weight)
    for x, _ in equations.approach(equations.back_project(problem.fidelity.data), problem.start()):
        yield Step(x)
