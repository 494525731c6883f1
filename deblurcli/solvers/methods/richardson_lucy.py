"""Richardson's and Lucy's iteration, x ← x·Kᵀ(b/Kx) / Kᵀ1, from a flat image.

Both sums run over the observed pixels alone, which makes it right at the borders and around
masks. The acceleration is Biggs and Andrews's extrapolation along the last step.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.fidelities import MISSING, Poisson
from deblurcli.model.functionals import dot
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
    floor = np.maximum(1e-6 * b.mean(K.basis.axes, keepdims=True), np.finfo(b.dtype).tiny)
    weight = 1 / (
        K.adjoint(np.ones_like(b) if trust is None else (trust != MISSING).astype(b.dtype))
        + _ANCHOR
    )

    def update(x: np.ndarray) -> np.ndarray:
        v = K.apply(x)
        fitted = None if trust is None else ~counts.binds(v)
        if counts.background:
            v += counts.background
        quotient = np.divide(b, np.maximum(v, floor, out=v), out=v)
        if fitted is not None:
            np.copyto(quotient, trust != MISSING, where=fitted)
        factor = K.adjoint(quotient)
        factor += _ANCHOR
        factor *= weight
        factor *= x
        return np.maximum(factor, 0, out=factor)

    x = y = level * np.ones_like(weight)
    push = np.zeros_like(x)
    while True:
        before, x = x, update(y)
        yield Step(x)
        if not settings.accelerate:
            y = x
            continue
        last, push = push, x - y
        share = min(max(ratio(dot(push, last), dot(last, last)), 0), 1)
        y = x - before
        y *= share
        y += x
        np.maximum(y, x / 10, out=y)
