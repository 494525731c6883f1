"""Richardson's and Lucy's iteration from a flat image. `fast/` has its tuned twin.

    x⁺ = y · Kᵀ(b / Ky) / Kᵀ1
    y⁺ = x⁺ + a·(x⁺ − x)

Both sums take each pixel with its weight, which makes it right at the borders and around masks.
a is 0, or with Biggs and Andrews's acceleration the agreement of the last two steps x⁺ − y.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.arrays import dot
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import RichardsonLucy
from deblurcli.solvers.driver import Step

ANCHOR = 1e-4
"""Added above and below, so that a pixel which no observation reaches stays as it is."""


def iterate(problem: Problem, settings: RichardsonLucy) -> Iterator[Step]:
    K, counts, (x, weight, floor) = problem.blur, problem.fidelity, start(problem)
    assert isinstance(counts, Poisson)
    y, push = x, 0 * x
    while True:
        Ky = K.apply(y)
        ratio = counts.data / np.maximum(Ky + counts.background, floor)
        if counts.weight is not None:  # A clipped pixel that is satisfied has no more to say.
            ratio = counts.weight * np.where(counts.binds(Ky), ratio, 1)
        before, x = x, np.maximum(y * (K.adjoint(ratio) + ANCHOR) * weight, 0)
        yield Step(x)
        last, push = push, x - y
        a = min(max(dot(push, last) / (dot(last, last) or np.inf), 0), 1) * settings.accelerate
        y = np.maximum(x + a * (x - before), 0.1 * x)


def start(problem: Problem) -> tuple[np.ndarray, np.ndarray, float]:
    """The flat image, 1 / Kᵀ1, and the least value to divide by."""
    K, counts, b = problem.blur, problem.fidelity, problem.fidelity.data
    if K.taps.min() < -1e-3 * K.taps.max():
        raise InputError("richardson-lucy needs a kernel without negative values")
    weight = 1 / (K.adjoint(counts.weights()) + ANCHOR)
    level = np.maximum(counts.target, 0).mean(K.basis.axes, keepdims=True)
    return (
        level * np.ones_like(weight),
        weight,
        max(1e-6 * float(b.mean()), float(np.finfo(b.dtype).tiny)),
    )
