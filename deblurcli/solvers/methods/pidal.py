"""Figueiredo and Bioucas-Dias's PIDAL, as §4.2 of D.-Q. Chen runs it.

    uᵢ  = prox of gᵢ/α at Aᵢx − dᵢ, with A = (K, I, I)
    dᵢ⁺ = dᵢ − (Aᵢx − uᵢ)
    x⁺  = (KᵀK + 2I)⁻¹ Σ Aᵢᵀ(uᵢ + dᵢ⁺)

ADMM for the Poisson likelihood with TV, on the splits Kx, x for TV, and x for the bounds. The
prox of TV is a few of Chambolle's dual steps, started from the last ones. Any α > 0 will do.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import Pidal
from deblurcli.solvers.driver import Step
from deblurcli.solvers.likelihood import tv_penalty
from deblurcli.solvers.linear import NormalEquations


def iterate(problem: Problem, settings: Pidal[Never]) -> Iterator[Step]:
    alpha, K, (tv, D) = settings.alpha, problem.blur, problem.regularisers[0]
    assert isinstance(tv, GroupNorm)
    equations = NormalEquations(K, [(2.0, Identity())])
    weight, tau = tv.weight / alpha, 1 / D.norm**2
    x = problem.start()
    Kx, p = K.apply(x), np.zeros_like(D.apply(x))
    d1, d2, d3 = np.zeros_like(Kx), np.zeros_like(x), np.zeros_like(x)
    while True:
        u1 = problem.fidelity.prox(Kx - d1, 1 / alpha)
        for _ in range(settings.inner):
            ascent = D.apply((x - d2) / weight - D.adjoint(p))
            p = (p + tau * ascent) / (1 + tau * tv.norms(ascent))
        u2 = x - d2 - weight * D.adjoint(p)
        u3 = problem.project(x - d3)
        d1, d2, d3 = d1 - (Kx - u1), d2 - (x - u2), d3 - (x - u3)
        x = equations.solve(K.adjoint(u1 + d1) + (u2 + d2) + (u3 + d3), x)
        Kx = K.apply(x)
        yield Step(x)


def tune(problem: Problem, settings: Pidal) -> Pidal[Never]:
    return settings.settle(alpha=chosen(settings.alpha, 3 * tv_penalty(problem)))
