"""Richardson's and Lucy's iteration, x ← x·Kᵀ(b/Kx) / Kᵀ1, from a flat image.

Both sums run over the observed pixels alone, which makes it right at the borders and around
masks. The acceleration is Biggs and Andrews's extrapolation along the last step.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.arrays import dot, in_strips, length
from deblurcli.model.fidelities import MISSING, Poisson
from deblurcli.model.problem import Problem
from deblurcli.settings.algorithms import RichardsonLucy
from deblurcli.solvers.driver import ratio
from deblurcli.solvers.progress import Step

_ANCHOR = 1e-4
"""Added above and below, so that a pixel which no observation reaches stays as it is."""


def iterate(problem: Problem, settings: RichardsonLucy) -> Iterator[Step]:
    K, counts = problem.blur, problem.fidelity
    assert isinstance(counts, Poisson)
    if K.taps.min() < -1e-3 * K.taps.max():
        raise InputError("richardson-lucy needs a kernel without negative values")
    b, trust = counts.data, counts.trust
    level = np.maximum(counts.target, 0).mean(K.basis.axes, keepdims=True)
    floor = max(1e-6 * float(b.mean()), float(np.finfo(b.dtype).tiny))
    weight = 1 / (
        K.adjoint(np.ones_like(b) if trust is None else (trust != MISSING).astype(b.dtype))
        + _ANCHOR
    )

    def compare(v: np.ndarray, at: tuple) -> None:
        """v ← b/v, or 1 where a clipped pixel is satisfied, or 0 where nothing was seen."""
        quotient = b[at] / (v[at] + counts.background).clip(floor, np.inf)
        if trust is not None:
            quotient = np.where(counts.part(at).binds(v[at]), quotient, trust[at] != MISSING)
        v[at] = quotient

    def correct(back: np.ndarray, y: np.ndarray, x: np.ndarray, at: tuple) -> None:
        back[at] = new = ((back[at] + _ANCHOR) * weight[at] * y[at]).clip(0, np.inf)
        moved[at] = new - x[at]

    def extrapolate(y: np.ndarray, x: np.ndarray, share: float, at: tuple) -> None:
        y[at] = np.maximum(x[at] + share * moved[at], 0.1 * x[at])

    x = y = level * np.ones_like(weight)
    moved, push = np.empty_like(x), np.zeros_like(x)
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
