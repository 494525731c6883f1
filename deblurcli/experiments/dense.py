"""Section 3.5 of O'Connor and Vandenberghe: ‖x‖ + γ‖(B + C)x − b‖₁ with random matrices."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from deblurcli.experiments import experiment
from deblurcli.experiments.published import single_draw, verdict
from deblurcli.model.arrays import length
from deblurcli.model.fidelities import AbsoluteError
from deblurcli.model.functionals import GroupNorm
from deblurcli.solvers.douglas_rachford.form import Form, Linear, Rescaled, Rows
from deblurcli.solvers.driver import Step
from deblurcli.solvers.linear import Map
from deblurcli.solvers.methods import admm, primal_dr, primal_dual_dr

Method = Callable[[Form, float, float], Iterator[Step]]

_SIZE, _GAMMA, _ITERATIONS = 500, 0.01, 300
_METHODS: dict[str, Method] = {
    "primal-dual-dr": primal_dual_dr.steps,
    "primal-dr": primal_dr.steps,
    "admm": admm.steps,
}
_COLUMNS = (
    experiment.Column("method"),
    experiment.Column("iterations"),
    experiment.Column("objective", ".7g"),
    experiment.Column("error", ".1e"),
    experiment.Column("step", ".3g"),
    experiment.Column("scale of A", ".3g"),
    experiment.Column("relaxation", ".2f"),
)


class _Tuning(NamedTuple):
    """The paper's three parameters. Scaling A as in its (16) sets the dual step."""

    t: float
    beta: float
    rho: float

    def neighbours(self, factor: float) -> list["_Tuning"]:
        both = (factor, 1 / factor)
        return [
            *(self._replace(t=self.t * by) for by in both),
            *(self._replace(beta=self.beta * by) for by in both),
            *(self._replace(rho=max(1.0, 2 - (2 - self.rho) * by)) for by in both),
        ]


def _dense(matrix: np.ndarray) -> Linear:
    values, vectors = np.linalg.eigh(matrix.T @ matrix)

    def inverse(shift: float, weight: float | np.ndarray) -> Map:
        return lambda v: vectors @ (v @ vectors / (shift + weight * values))

    return Linear(lambda x: matrix @ x, lambda y: y @ matrix, inverse)


def random_form(n: int) -> Form:
    rng = np.random.default_rng(0)
    A, B, b = rng.standard_normal((n, n)), rng.standard_normal((n, n)), rng.standard_normal(n)
    g = Rescaled(AbsoluteError(b, None), _GAMMA)
    return Form(GroupNorm(1.0, (0,)), g, _dense(B), _dense(A - B), (Rows(n, True),), np.zeros(n))


def _objective(form: Form, x: np.ndarray) -> float:
    return length(x) + form.g.value(np.sum([part.apply(x) for part in form.parts], 0))


def _iterates(form: Form, method: Method, tuning: _Tuning, count: int) -> Iterator[np.ndarray]:
    steps = method(form.scaled(1.0, tuning.beta), tuning.t, tuning.rho)
    return (step.x for step in itertools.islice(steps, count))


def _search(form: Form, method: Method, solution: np.ndarray, count: int) -> _Tuning:
    """A pattern search for the least error after `count` iterations, alike for every method."""

    @cache
    def error(tuning: _Tuning) -> float:
        *_, x = _iterates(form, method, tuning, count)
        return length(x - solution)

    best = _first_guess(form)
    for factor in (2.0, 2**0.5):
        for _ in range(6):
            best = min((best, *best.neighbours(factor)), key=error)
    return best


def _first_guess(form: Form) -> _Tuning:
    return _Tuning(0.5, form.start.size**-0.5, 1.75)


def _curve(
    form: Form, name: str, iterates: Iterator[np.ndarray], solution: np.ndarray
) -> experiment.Curve:
    began = time.perf_counter()
    timed = [(x, time.perf_counter() - began) for x in iterates]
    return experiment.Curve(
        name,
        tuple(range(1, len(timed) + 1)),
        tuple(seconds for _, seconds in timed),
        tuple(_objective(form, x) for x, _ in timed),
        tuple(length(x - solution) / (length(solution) or 1.0) for x, _ in timed),
        (None,) * len(timed),
    )


def _run(request: experiment.Request) -> experiment.Outcome:
    form, count = random_form(_SIZE), request.max_iter or _ITERATIONS
    request.progress("the solution")
    longer = _iterates(form, primal_dual_dr.steps, _first_guess(form), 20 * count)
    halfway, solution = itertools.islice(longer, 10 * count - 1, None, 10 * count)
    rows, curves = [], []
    for name, method in _METHODS.items():
        request.progress(f"{name}, searching its steps")
        tuning = _search(form, method, solution, min(count, 100))
        curve = _curve(form, name, _iterates(form, method, tuning, count), solution)
        rows.append((name, count, curve.objective[-1], curve.gap[-1], *tuning))
        curves.append(curve)
    both, primal, dual = (curve.gap[-1] for curve in curves)
    doubt = length(halfway - solution) / (length(solution) or 1.0)
    notes = (
        *single_draw(request),
        "The paper gives curves but no figures or steps. Each method got the same short search.",
        verdict(
            both < min(primal, dual) / 2,
            "primal-dual-dr is clearly fastest",
            f"its last error is {both:.1e}, against {min(primal, dual):.1e}",
        ),
        verdict(
            primal < 0.99 * dual,
            "admm is slower than primal-dr",
            f"its last error is {dual:.1e}, against {primal:.1e}",
        ),
        f"The solution is from {20 * count} iterations of primal-dual-dr. Halfway, that run had "
        f"an error of {doubt:.0e}; smaller errors are uncertain.",
    )
    plot = experiment.Plot("Section 3.5", tuple(curves), "relative error of x")
    return experiment.Outcome(
        (experiment.Table(plot.title, _COLUMNS, tuple(rows)),), (plot,), notes
    )


EXPERIMENTS = (
    experiment.Experiment(
        "oconnor-3.5",
        "O'Connor and Vandenberghe, §3.5",
        "Mixed splitting of a random dense matrix",
        _run,
        takes_image=False,
    ),
)
