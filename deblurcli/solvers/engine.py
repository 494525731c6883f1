"""The engine in its readable form. It solves every model; `fast/` compiles the common ones.

The unknown u lives on the blur's grid. Each term is split off as fᵢ(Aᵢu), with an Aᵢ whose
Gram matrix is diagonal in the grid's basis, and whatever lies outside the image or the scene
is left free by the prox. Over-relaxed ADMM then needs one variable vᵢ for each split:

    pᵢ = prox of fᵢ/ρᵢ at vᵢ
    u  = (Σ ρᵢ AᵢᵀAᵢ)⁻¹ Σ ρᵢ Aᵢᵀ(2pᵢ − vᵢ)
    vᵢ = vᵢ + α (Aᵢu − pᵢ)

For a convex problem it converges with any ρᵢ > 0 and 0 < α < 2. For ℓp with p < 1 the
penalties grow by a factor c, so that the iterates settle, at a local minimum at best. With
`ramp` they also grow over a short budget of steps, under least squares and plain TV: a small
penalty moves edges quickly, and a large one at the end flattens what lies between them.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain, count, repeat
from typing import NamedTuple

import numpy as np

from deblurcli.model.basis import Fourier, corner
from deblurcli.model.blur import Blur
from deblurcli.model.curvature import Hessian, InnerHessian
from deblurcli.model.fidelities import SquaredError
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.solvers.driver import Step
from deblurcli.solvers.linear import Map
from deblurcli.solvers.linearised import Linearised
from deblurcli.solvers.penalties import penalties

RELAXATION = 1.8
_CONTINUATION, _SETTLED = 1.03, 468
"""The growth of a nonconvex problem's penalties in a step, and the steps to a millionfold."""
_RAMP = {0: 0.3, 0.28: 0.37, 0.55: 2.2, 0.78: 5.5, 1: 22}
"""The factor on the penalties at some shares of the budget. Between them it changes geometrically.
They were searched for on five small problems, for the least objective after 16 to 20 steps."""
_BUDGETS = range(8, 33)
"""Fewer steps leave no room for a ramp, and with more the tolerance usually comes first."""


class Split(NamedTuple):
    rho: float
    apply: Map
    adjoint: Map
    gram: np.ndarray | float
    prox: Callable[[np.ndarray, float], np.ndarray]


def engine(problem: Problem, ramp: bool = False) -> Iterator[Step]:
    blur, rho = problem.blur, penalties(problem)
    kinds: dict[type, Callable] = {Gradient: _gradient_split, InnerHessian: _hessian_split}
    splits = [
        kinds.get(type(term.operator), _frame_split)(problem, term, r)
        for term, r in zip(problem.regularisers, rho.regularisers, strict=True)
    ]
    if rho.scene:
        splits.append(_scene_split(problem, rho.scene))
    u, known = on_grid(blur, problem.start()), np.zeros(1, blur.dtype)
    power, varying = known, Linearised(blur, u) if blur.windowed else None
    if is_least_squares(problem):
        known, power = blur.adjoint(problem.fidelity.data), blur.power
    elif varying:
        splits.append(
            Split(rho.data, lambda _: varying.blurred, varying.pull, 0.0, problem.fidelity.prox)
        )
    else:
        splits.append(data_split(problem, rho.data))
    gram = np.asarray(sum(split.rho * split.gram for split in splits), blur.dtype)
    alphas, factors = relaxations() if problem.convex else repeat(1.0), continuation(problem, ramp)

    c = next(factors)
    v = [split.apply(u) for split in splits]
    for alpha, later in zip(alphas, factors, strict=False):
        p = [split.prox(vi, 1 / (c * split.rho)) for split, vi in zip(splits, v, strict=True)]
        if later != c:  # The multipliers c·ρ·(v − p) stay as they are.
            c, v = later, [pi + (vi - pi) * (c / later) for pi, vi in zip(p, v, strict=True)]
        parts = list(zip(splits, p, v, strict=True))
        pull = known / c + sum(split.rho * split.adjoint(2 * pi - vi) for split, pi, vi in parts)
        if varying:
            u = varying.solved(pull, rho.data, gram)
        else:
            u = blur.basis.filter(pull, 1 / (power / c + gram))
        v = [vi + alpha * (split.apply(u) - pi) for split, pi, vi in parts]
        yield Step(u[corner(blur.scene)])


def relaxations() -> Iterator[float]:
    """α for each step. A few plain ones wipe out the start's noise, which the others mirror."""
    return chain((1.0, RELAXATION, 1.0, RELAXATION, RELAXATION, 1.0), repeat(RELAXATION))


def continuation(problem: Problem, ramp: bool) -> Iterator[float]:
    """The factor c on the penalties: at the start, and after each prox."""
    if not problem.convex:
        return (_CONTINUATION ** min(step, _SETTLED) for step in count())
    kinked = [
        isinstance(operator, Gradient) and isinstance(norm, GroupNorm) and not norm.knee
        for norm, operator in problem.regularisers
    ]
    if not (ramp and problem.budget in _BUDGETS and is_least_squares(problem) and kinked == [True]):
        return repeat(1.0)
    steps, logs = [share * problem.budget for share in _RAMP], np.log(list(_RAMP.values()))
    return (math.exp(np.interp(step, steps, logs)) for step in count())


def is_least_squares(problem: Problem) -> bool:
    """Whether the fidelity needs no split, because the step in u can solve for it."""
    fidelity = problem.fidelity
    return isinstance(fidelity, SquaredError) and fidelity.weight is None and problem.blur.diagonal


def on_grid(blur: Blur, x: np.ndarray) -> np.ndarray:
    """A new grid that holds the scene and continues it without a jump."""
    if blur.ghosts:
        return blur.extend(x)
    spare = [(0, n - m) for n, m in zip(blur.basis.shape, blur.scene, strict=True)]
    return np.pad(x, [(0, 0), *spare], "edge")


def data_split(problem: Problem, rho: float) -> Split:
    blur = problem.blur

    def prox(v: np.ndarray, step: float) -> np.ndarray:
        seen = blur.select(v)
        if blur.cells:  # The prox after a map A, where AAᵀ is diagonal.
            gram = np.square(blur.shares).sum(0)
            fidelity = problem.fidelity.scaled(gram) if blur.cells.smooth else problem.fidelity
            return v + blur.spread((fidelity.prox(seen, step) - seen) / gram)
        p = v.copy()
        p[0][corner(blur.image)] = problem.fidelity.prox(seen, step)
        return p

    return Split(rho, blur.convolve, blur.correlate, blur.power, prox)


def _gradient_split(problem: Problem, term: Term, rho: float) -> Split:
    """Differences over the whole grid, of which only the scene's are penalised."""
    blur, (functional, operator) = problem.blur, term
    assert isinstance(operator, Gradient)
    gradient = Gradient(operator.scales, isinstance(blur.basis, Fourier))
    counted = np.zeros((len(blur.scene), 1, *blur.basis.shape), bool)
    for axis, part in enumerate(counted):
        lost = np.arange(len(blur.scene)) == axis if blur.padded else 0
        part[corner(tuple(np.array(blur.scene) - lost))] = True

    def prox(v: np.ndarray, step: float) -> np.ndarray:
        return np.where(counted, functional.prox(v * counted, step), v)

    gram = gradient.gram(blur.basis)
    assert gram is not None
    return Split(rho, gradient.apply, gradient.adjoint, gram, prox)


def _hessian_split(problem: Problem, term: Term, rho: float) -> Split:
    """Second differences over the whole grid, of which only the scene's are penalised."""
    blur, (functional, operator) = problem.blur, term
    assert isinstance(operator, InnerHessian)
    hessian = Hessian(Gradient(operator.whole.gradient.scales, isinstance(blur.basis, Fourier)))
    counted = np.zeros((len(hessian.pairs), 1, *blur.basis.shape), bool)
    counted[corner(blur.scene)] = operator.counted(blur.scene)

    def prox(v: np.ndarray, step: float) -> np.ndarray:
        return np.where(counted, functional.prox(v * counted, step), v)

    gram = hessian.gram(blur.basis)
    assert gram is not None
    return Split(rho, hessian.apply, hessian.adjoint, gram, prox)


def _frame_split(problem: Problem, term: Term, rho: float) -> Split:
    """The scene's coefficients, then the rest of the grid as it is, so that AᵀA = I."""
    blur, (functional, frame) = problem.blur, term
    scene, start = corner(blur.scene), problem.start()
    outside = np.ones((len(start), *blur.basis.shape), bool)
    outside[scene] = False
    coefficients = frame.apply(start)
    shape, size = coefficients.shape, coefficients.size

    def apply(u: np.ndarray) -> np.ndarray:
        return np.concatenate([frame.apply(u[scene]), u[outside]], axis=None)

    def adjoint(v: np.ndarray) -> np.ndarray:
        u = np.empty(outside.shape, v.dtype)
        u[scene], u[outside] = frame.adjoint(v[:size].reshape(shape)), v[size:]
        return u

    def prox(v: np.ndarray, step: float) -> np.ndarray:
        return np.concatenate([functional.prox(v[:size].reshape(shape), step), v[size:]], axis=None)

    return Split(rho, apply, adjoint, 1.0, prox)


def _scene_split(problem: Problem, rho: float) -> Split:
    """The projection on grids that are a scene within its bounds, continued by its boundary."""
    blur = problem.blur
    copies = blur.fold(blur.extend(np.ones((1, *blur.scene), blur.dtype)))
    read = blur.footprint()

    def prox(v: np.ndarray, step: float) -> np.ndarray:
        scene = problem.project(blur.fold(v * read) / copies)
        return np.where(read, blur.extend(scene), v)

    return Split(rho, lambda u: u, lambda w: w, 1.0, prox)
