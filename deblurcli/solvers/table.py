"""The one table of methods."""

from collections.abc import Iterator

from deblurcli.model.problem import Problem
from deblurcli.settings.algorithms import AlgorithmSettings
from deblurcli.solvers.engine import engine
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: AlgorithmSettings) -> Iterator[Step]:
    if settings.compiled and len(problem.regularisers) <= 1:
        from deblurcli.solvers.fast.engine import fast_engine

        return fast_engine(problem)
    return engine(problem)
