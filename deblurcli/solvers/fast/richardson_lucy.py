"""The iteration of `methods/richardson_lucy.py`, in place and in strips on all threads."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from deblurcli.model.arrays import dot, in_strips, length
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import RichardsonLucy
from deblurcli.solvers.driver import Step, ratio
from deblurcli.solvers.methods.richardson_lucy import ANCHOR, start


def iterate(problem: Problem, settings: RichardsonLucy) -> Iterator[Step]:
    K, counts, (x, weight, floor) = problem.blur, problem.fidelity, start(problem)
    assert isinstance(counts, Poisson)
    b, seen = counts.data, counts.weight

    def compare(v: np.ndarray, at: tuple) -> None:
        """v ← the weight times b/v, or times 1 where a clipped pixel is satisfied."""
        quotient = b[at] / (v[at] + counts.background).clip(floor, np.inf)
        if seen is not None:
            quotient = seen[at] * np.where(counts.part(at).binds(v[at]), quotient, 1)
        v[at] = quotient

    def correct(back: np.ndarray, y: np.ndarray, x: np.ndarray, at: tuple) -> None:
        back[at] = new = ((back[at] + ANCHOR) * weight[at] * y[at]).clip(0, np.inf)
        moved[at] = new - x[at]

    def extrapolate(y: np.ndarray, x: np.ndarray, share: float, at: tuple) -> None:
        y[at] = np.maximum(x[at] + share * moved[at], 0.1 * x[at])

    y, moved, push = x, np.empty_like(x), np.zeros_like(x)
    while True:
        v = K.apply(y)
        in_strips(partial(compare, v), v)
        before, x = x, K.adjoint(v)
        in_strips(partial(correct, x, y, before), x)
        yield Step(x, ratio(length(moved), length(before)))
        if not settings.accelerate:
            y = x
            continue
        last, push = push, x - y
        agreement, size = dot(push, last), dot(last, last)
        y = last  # Its memory is free now.
        in_strips(partial(extrapolate, y, x, min(max(agreement / (size or np.inf), 0), 1)), x)
