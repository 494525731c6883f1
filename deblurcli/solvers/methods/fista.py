"""Beck and Teboulle's FISTA: *A Fast Iterative Shrinkage-Thresholding Algorithm for Linear Inverse
Problems*, in the monotone form of their *Fast Gradient-Based Algorithms for Constrained Total
Variation Image Denoising and Deblurring Problems*.

    z  = prox of g/L at y − ∇f(y)/L
    x⁺ = whichever of z and x has the lower objective; always z unless `monotone`
    t⁺ = (1 + √(1 + 4t²))/2
    y⁺ = x⁺ + (t/t⁺)(z − x⁺) + ((t − 1)/t⁺)(x⁺ − x)

For a smooth fidelity f, and g(x) = h(Bx) within the bounds. With an exact prox it converges where
L is at least the Lipschitz constant of ∇f. The prox at v is their fast gradient projection on the
dual, with P the projection on the bounds and σ = L/‖B‖²:

    p⁺ = prox of σh* at r + σB·P(v − Bᵀr/L)
    r⁺ = p⁺ + ((t − 1)/t⁺)(p⁺ − p),   and in the end z = P(v − Bᵀp/L)

It starts from the last p, as in the authors' own program. For an orthonormal B without bounds, its
first step is exact, and is the shrinkage of the first paper.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from deblurcli.model.fidelities import Fidelity, Huber
from deblurcli.model.frames import Haar
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined
from deblurcli.settings.sections.algorithms import Fista
from deblurcli.solvers.driver import Step, relative_change
from deblurcli.solvers.penalties import Conditions, at_most


def iterate(problem: Problem, settings: Fista) -> Iterator[Step]:
    f, K = problem.fidelity, problem.measurement
    L = K.norm**2 * float(f.weights().max() or 1) / settings.step
    x = y = problem.project(problem.start())
    Kx = Ky = K.apply(x)  # K is linear, so Ky follows from the others without another blur.
    prox, t = _prox(problem, x, L, settings.inner), 1.0

    def objective(x: np.ndarray, Kx: np.ndarray) -> float:
        return f.value(Kx) + sum(h.value(B.apply(x)) for h, B in problem.regularisers)

    least = objective(x, Kx)
    while True:
        z = prox(y - K.adjoint(_gradient(f, Ky)) / L)
        Kz, t_new, change = K.apply(z), _next(t), relative_change(z, x)
        value = objective(z, Kz) if settings.monotone else least
        if value > least:
            y, Ky = x + t / t_new * (z - x), Kx + t / t_new * (Kz - Kx)
        else:
            y, Ky = z + (t - 1) / t_new * (z - x), Kz + (t - 1) / t_new * (Kz - Kx)
            x, Kx, least = z, Kz, value
        t = t_new
        yield Step(x, change)  # That of z, because a step that is refused leaves x where it was.


def check(problem: Problem, settings: Fista) -> Conditions:
    yield at_most("step", settings.step, 1)


def _prox(
    problem: Problem, x: np.ndarray, L: float, inner: int
) -> Callable[[np.ndarray], np.ndarray]:
    P = problem.project
    if not problem.regularisers:
        return P
    h, B = joined(problem.regularisers, x)
    p, sigma = np.zeros_like(B.apply(x)), L / B.norm**2
    exact = isinstance(B, Identity | Haar) and problem.bounds is None

    def prox(v: np.ndarray) -> np.ndarray:
        nonlocal p
        r, t = p, 1.0
        for _ in range(1 if exact else inner):
            p_new = h.conjugate_prox(r + sigma * B.apply(P(v - B.adjoint(r) / L)), sigma)
            t_new = _next(t)
            p, r, t = p_new, p_new + (t - 1) / t_new * (p_new - p), t_new
        return P(v - B.adjoint(p) / L)

    return prox


def _gradient(f: Fidelity, y: np.ndarray) -> np.ndarray:
    slope = f.residual(y).clip(-f.delta, f.delta) if isinstance(f, Huber) else f.residual(y)
    return slope if f.weight is None else f.weight * slope


def _next(t: float) -> float:
    return (1 + math.sqrt(1 + 4 * t * t)) / 2
