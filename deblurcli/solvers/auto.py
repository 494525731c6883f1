"""`--algorithm auto`: the compiled engine where it applies, else the readable one."""

from collections.abc import Iterator

import numpy as np

from deblurcli.model.curvature import Roughness
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient, Identity
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import Engine
from deblurcli.solvers.driver import Step
from deblurcli.solvers.engine import engine


def iterate(problem: Problem, settings: Engine) -> Iterator[Step]:
    kinds = [tuple(map(type, term)) for term in problem.regularisers]
    if kinds == [(Roughness, Identity)]:
        from deblurcli.solvers.fast import descent, roots

        # Only the coarse solve of a volume gives a background that varies.
        hazy = np.ndim(getattr(problem.fidelity, "background", 0))
        return (descent if hazy else roots).iterate(problem)
    only_tv = kinds in ([], [(GroupNorm, Gradient)])
    if settings.compiled and only_tv and (problem.blur.windowed or not problem.blur.cells):
        from deblurcli.solvers.fast.engine import fast_engine

        return fast_engine(problem, settings.ramp)
    return engine(problem, settings.ramp)
