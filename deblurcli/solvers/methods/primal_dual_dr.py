"""Douglas-Rachford splitting of the primal-dual optimality conditions, from O'Connor and
Vandenberghe: simple (§3.2), mixed (§3.3), and with quadratic terms (§3.4 and §6.2).

    x = first(p),  p⁺ = p + ρ(second(2x − p) − x)

Each splitting is a pair of resolvents. All converge for any t > 0 and 0 < ρ < 2. Each starts
where its first resolvent would give back the observed image with zero multipliers.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import PrimalDualDr
from deblurcli.solvers.douglas_rachford import splitting
from deblurcli.solvers.douglas_rachford.form import Form, Linear, Rows
from deblurcli.solvers.driver import Step

Point = tuple[np.ndarray, ...]
Resolvent = Callable[..., Point]

tune, check = splitting.tune, splitting.check


class Splitting(NamedTuple):
    first: Resolvent
    second: Resolvent
    start: Point


def iterate(problem: Problem, settings: PrimalDualDr[Never]) -> Iterator[Step]:
    form, t = splitting.canonical(problem, settings)
    return steps(form, t, settings.relaxation, settings.simplify)


def steps(form: Form, t: float, rho: float, simplify: bool = True) -> Iterator[Step]:
    first, second, p = _choose(form, t, simplify)
    while True:
        x = first(*p)
        u = second(*(2 * xi - pi for xi, pi in zip(x, p, strict=True)))
        p = tuple(pi + rho * (ui - xi) for pi, ui, xi in zip(p, u, x, strict=True))
        yield Step(x[0])


def _choose(form: Form, t: float, simplify: bool) -> Splitting:
    if form.C is None:
        return _simple(form, t)
    if simplify and form.f is None:
        if all(rows.mu for rows in form.rows if rows.corrected):
            return _partly_quadratic(form, form.C, t)
        return _quadratic_f(form, form.C, t)
    if simplify and all(rows.mu for rows in form.rows):
        return _quadratic_g(form, form.C, t)
    return _mixed(form, form.C, t)


def _simple(form: Form, t: float) -> Splitting:
    """In (x, z): the two proxes, then the linear part."""

    def first(x: np.ndarray, z: np.ndarray) -> Point:
        return form.prox_f(x, t), form.g.conjugate_prox(z, t)

    return Splitting(first, _skew(form.B, t), (form.start, t * form.B.apply(form.start)))


def _mixed(form: Form, C: Linear, t: float) -> Splitting:
    """In (x, y, z, w): B with the two proxes, then C with the couplings."""
    with_B, q = _skew(form.B, t), 1 + t**2
    solve = C.inverse(q, t**2 / q)

    def first(x: np.ndarray, y: np.ndarray, z: np.ndarray, w: np.ndarray) -> Point:
        x, z = with_B(x, z)
        return x, form.g.prox(y, t), z, w - t * form.prox_f(w / t, 1 / t)

    def second(x: np.ndarray, y: np.ndarray, z: np.ndarray, w: np.ndarray) -> Point:
        x = solve(x - t * w + C.adjoint(t**2 * y - t * z) / q)
        z = (z - t * y + t * C.apply(x)) / q
        return x, y + t * z, z, w + t * x

    x, Bx, Cx = form.start, form.B.apply(form.start), C.apply(form.start)
    return Splitting(first, second, (x, Bx + Cx, -t * Bx, t * x))


def _quadratic_f(form: Form, C: Linear, t: float) -> Splitting:
    """In (x, y, z), for f = 0."""
    with_B, q = _skew(form.B, t), 1 + t**2
    solve = C.inverse(1, t**2 / q)

    def first(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Point:
        x, z = with_B(x, z)
        return x, form.g.prox(y, t), z

    def second(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Point:
        x = solve(x + C.adjoint(t**2 * y - t * z) / q)
        z = (z - t * y + t * C.apply(x)) / q
        return x, y + t * z, z

    x, Bx, Cx = form.start, form.B.apply(form.start), C.apply(form.start)
    return Splitting(first, second, (x, Bx + Cx, -t * Bx))


def _quadratic_g(form: Form, C: Linear, t: float) -> Splitting:
    """In (x, z, w), for a g that is quadratic throughout."""
    with_B, solve = _skew(form.B, t, form.rows), C.inverse(1 + t**2, t**2)

    def first(x: np.ndarray, z: np.ndarray, w: np.ndarray) -> Point:
        return *with_B(x, z), w - t * form.prox_f(w / t, 1 / t)

    def second(x: np.ndarray, z: np.ndarray, w: np.ndarray) -> Point:
        x = solve(x - t * C.adjoint(z) - t * w)
        return x, z + t * C.apply(x), w + t * x

    x = form.start
    return Splitting(first, second, (x, t * C.apply(x), t * x))


def _partly_quadratic(form: Form, C: Linear, t: float) -> Splitting:
    """In (x, z), for f = 0 and a g that is quadratic wherever C has entries."""
    with_C = _skew(C, t)
    quadratic = np.repeat([bool(rows.mu) for rows in form.rows], [r.size for r in form.rows])

    def first(x: np.ndarray, z: np.ndarray) -> Point:
        x, z = with_C(x, z)
        return x, np.where(quadratic, z, form.g.conjugate_prox(z, t))

    x = form.start
    start = (x, t * np.where(quadratic, -C.apply(x), form.B.apply(x)))
    return Splitting(first, _skew(form.B, t, form.rows), start)


def _skew(A: Linear, t: float, quadratics: Sequence[Rows] = ()) -> Resolvent:
    """The resolvent of (x, z) ↦ (Aᵀz, μz + a − Ax), where μ and a are 0 unless given."""
    weights: np.ndarray | float = 1.0
    damping: np.ndarray | float = 1.0
    a: np.ndarray | float = 0.0
    if quadratics:
        weights = np.array([1 / (1 + t * rows.mu) for rows in quadratics])
        damping = np.repeat(weights, [rows.size for rows in quadratics])
        a = np.concatenate([np.broadcast_to(rows.a, rows.size) for rows in quadratics])
    solve = A.inverse(1, t**2 * weights)

    def resolvent(x: np.ndarray, z: np.ndarray) -> Point:
        z = (damping * (z - t * a)).astype(x.dtype, copy=False)
        x = solve(x - t * A.adjoint(z))
        return x, z + (t * damping * A.apply(x)).astype(x.dtype, copy=False)

    return resolvent
