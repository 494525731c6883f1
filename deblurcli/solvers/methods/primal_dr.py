"""Douglas-Rachford splitting of the primal problem (Spingarn's method), from §3.2 and §3.3 of
O'Connor and Vandenberghe.

    (x, y) = prox of t(f + g) at (p, q)
    uᵢ = (I + AᵢᵀAᵢ)⁻¹(2x − pᵢ + Aᵢᵀ(2yᵢ − qᵢ)), with A = (B, C)
    (pᵢ, qᵢ) += ρ(uᵢ − x, Aᵢuᵢ − yᵢ)

It alternates the prox of f(x₁) + δ(x₁ − x₂) + g(y₁ + y₂) with the projection on y₁ = Bx₁ and
y₂ = Cx₂; simple splitting has no second pair. It converges for any t > 0 and 0 < ρ < 2.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import PrimalDr
from deblurcli.solvers.douglas_rachford import splitting
from deblurcli.solvers.douglas_rachford.form import Form
from deblurcli.solvers.driver import Step

tune, check = splitting.tune, splitting.check


def iterate(problem: Problem, settings: PrimalDr[Never]) -> Iterator[Step]:
    return steps(*splitting.canonical(problem, settings), settings.relaxation)


def steps(form: Form, t: float, rho: float) -> Iterator[Step]:
    parts = form.parts
    solvers, n = [A.inverse(1, 1) for A in parts], len(parts)
    p, q = [form.start] * n, [A.apply(form.start) for A in parts]
    while True:
        x = form.prox_f(reduce(np.add, p) / n, t / n)
        y = form.prox_g_of_sum(q, t)
        for i, (A, solve) in enumerate(zip(parts, solvers, strict=True)):
            u = solve(2 * x - p[i] + A.adjoint(2 * y[i] - q[i]))
            p[i] = p[i] + rho * (u - x)
            q[i] = q[i] + rho * (A.apply(u) - y[i])
        yield Step(x)
