"""Richardson's and Lucy's iteration, x ← x·Kᵀ(b/Kx) / Kᵀ1, from a flat image.

Both sums run over the observed pixels alone, which makes it right at the borders and around
masks. The acceleration is Biggs and Andrews's extrapolation along the last step.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.fidelities import MISSING, Poisson
from deblurcli.model.functionals import dot, length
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
    push, pushed = np.zeros_like(x), 0.0
    while True:
        before, x = x, update(y)
        moved = x - before
        yield Step(x, ratio(length(moved), length(before)))
        if not settings.accelerate:
            y = x
            continue
        last, push = push, np.subtract(x, y, out=None if y is before else y)
        moved *= min(max(ratio(dot(push, last), pushed), 0), 1) if pushed else 0
        moved += x
        y, pushed = np.maximum(moved, np.multiply(x, 0.1, out=last), out=moved), dot(push, push)
