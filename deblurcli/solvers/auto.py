"""`--algorithm auto`: the compiled engine where it applies, else the readable one."""

from collections.abc import Iterator

from deblurcli.model.functionals import GroupNorm
from deblurcli.model.problem import Problem
from deblurcli.settings.algorithms import Engine
from deblurcli.solvers.engine import engine
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: Engine) -> Iterator[Step]:
    only_tv = [type(term.functional) for term in problem.regularisers] in ([], [GroupNorm])
    if settings.compiled and only_tv and problem.blur.regions is None:
        from deblurcli.solvers.fast.engine import fast_engine

        return fast_engine(problem)
    return engine(problem)
