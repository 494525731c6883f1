"""ADMM, which is Douglas-Rachford splitting of the dual problem, from §3.2 and §3.3 of O'Connor
and Vandenberghe.

    xᵢ = (I + AᵢᵀAᵢ)⁻¹(u − wᵢ + Aᵢᵀ(yᵢ − zᵢ)), with A = (B, C)
    (wᵢ, zᵢ) += ρ(xᵢ, Aᵢxᵢ) + (1 − ρ)(u, yᵢ)
    (u, y) = prox of t(f + g) at (w, z),  (w, z) −= (u, y)

For f(u) + g(y₁ + y₂) with x₁ = u, x₂ = u, Bx₁ = y₁ and Cx₂ = y₂; simple splitting has no x₂.
The penalty is 1/t, and the multipliers w and z are scaled by t. It converges for any t > 0 and
0 < ρ < 2.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import Admm
from deblurcli.solvers.douglas_rachford import splitting
from deblurcli.solvers.douglas_rachford.form import Form
from deblurcli.solvers.driver import Step

tune, check = splitting.tune, splitting.check


def iterate(problem: Problem, settings: Admm[Never]) -> Iterator[Step]:
    return steps(*splitting.canonical(problem, settings), settings.relaxation)


def steps(form: Form, t: float, rho: float) -> Iterator[Step]:
    parts = form.parts
    solvers, n = [A.inverse(1, 1) for A in parts], len(parts)
    u, y = form.start, [A.apply(form.start) for A in parts]
    w, z = [0 * u] * n, [0 * yi for yi in y]
    while True:
        for i, (A, solve) in enumerate(zip(parts, solvers, strict=True)):
            x = solve(u - w[i] + A.adjoint(y[i] - z[i]))
            w[i] = w[i] + rho * x + (1 - rho) * u
            z[i] = z[i] + rho * A.apply(x) + (1 - rho) * y[i]
        u = form.prox_f(reduce(np.add, w) / n, t / n)
        y = form.prox_g_of_sum(z, t)
        w, z = [wi - u for wi in w], [zi - yi for zi, yi in zip(z, y, strict=True)]
        yield Step(u)
