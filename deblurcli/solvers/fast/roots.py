"""Counts under the `roughness` prior, solved for the square root u of the light.

The light is dark + u², so it needs no bound. Accelerated Richardson-Lucy brings out the peaks: in
a stack on its bins, and otherwise for as long as that lowers the objective. L-BFGS then minimises
the objective, since it is smooth in u.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from deblurcli.model.arrays import dot, length, total
from deblurcli.model.curvature import Roughness
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import RichardsonLucy
from deblurcli.solvers.driver import Step, ratio
from deblurcli.solvers.fast import richardson_lucy
from deblurcli.solvers.fast.binned import binned_start
from deblurcli.solvers.fast.root_loops import roughness

_MOST_WARM_STEPS, _LOOK_EVERY = 48, 4
_MEMORY = 4
_MEAN_OF = 8
"""Single steps vary too much in length to tell when the image has settled."""
_UNSEEN = 0.1
"""The least share of its light by which a voxel beyond the image counts as seen, for step sizes."""
_TRIES, _SHORTER = 8, 0.3


def iterate(problem: Problem) -> Iterator[Step]:
    (prior, _), counts, blur = problem.regularisers[0], problem.fidelity, problem.blur
    assert isinstance(prior, Roughness) and isinstance(counts, Poisson)
    # Counts of zero need a little background, or the likelihood has no derivative there.
    lit = replace(counts, background=max(counts.background + prior.dark, 1e-4 * problem.contrast))
    light: np.ndarray | None
    if problem.first is not None:
        light = np.maximum(problem.first - prior.dark, 0)
    elif (light := binned_start(replace(problem, fidelity=lit))) is None:
        for light in _warm_up(replace(problem, fidelity=lit), prior):
            yield Step(light + prior.dark, 1.0)
    assert light is not None
    u = np.sqrt(light + (0.1 * prior.knee) ** 2)
    scaling = 1 / (blur.adjoint(lit.weights()) + _UNSEEN)
    evaluate, history = partial(_evaluate, problem, lit, prior), deque[tuple](maxlen=_MEMORY)
    changes = deque([1.0], _MEAN_OF)
    (value, slope), size = evaluate(u), 0.25
    while True:
        move = _direction(slope, history, size * scaling)
        for _ in range(_TRIES):
            tried, new_slope = evaluate(moved := u + move)
            if tried <= value:
                break
            move *= _SHORTER
        else:  # No step helps within the precision of the arithmetic.
            yield Step(u * u + prior.dark, 0.0)
            return
        turn = np.subtract(new_slope, slope, out=slope)
        if (curvature := dot(move, turn)) > 0:
            history.append((move, turn, 1 / curvature))
            size = curvature / dot(turn, turn * scaling)
        u, value, slope = moved, tried, new_slope
        x = u * u + prior.dark
        changes.append(ratio(2 * length((u * move)[blur.window]), length(x[blur.window])))
        yield Step(x, float(np.mean(changes)))


def _warm_up(problem: Problem, prior: Roughness) -> Iterator[np.ndarray]:
    """It starts flat, so at first the prior charges little."""
    counts, least = problem.fidelity, np.inf
    assert isinstance(counts, Poisson)
    steps = richardson_lucy.iterate(problem, RichardsonLucy(accelerate=True))
    for number, (light, _) in enumerate(islice(steps, _MOST_WARM_STEPS), 1):
        yield light
        if number % _LOOK_EVERY == 0:
            value = _fit(problem, counts, light)[0] + roughness_of(prior, np.sqrt(light))[0]
            if value > least:
                return
            least = value


def _direction(slope: np.ndarray, history: deque, scaling: np.ndarray) -> np.ndarray:
    """Nocedal's two loops."""
    move, shares, scratch = -slope, [], np.empty_like(slope)
    for step, turn, inverse in reversed(history):
        shares.append(inverse * dot(step, move))
        move -= np.multiply(turn, shares[-1], out=scratch)
    move *= scaling
    for (step, turn, inverse), share in zip(history, reversed(shares), strict=True):
        move += np.multiply(step, share - inverse * dot(turn, move), out=scratch)
    return move


def _evaluate(
    problem: Problem, counts: Poisson, prior: Roughness, u: np.ndarray
) -> tuple[float, np.ndarray]:
    fit, pull = _fit(problem, counts, u * u)
    rough, slope = roughness_of(prior, u)
    pull = problem.blur.adjoint(pull) * u
    pull += slope
    return fit + rough, pull


def _fit(problem: Problem, counts: Poisson, light: np.ndarray) -> tuple[float, np.ndarray]:
    """The divergence from the data, and twice its derivative by the blurred light."""
    blurred = np.maximum(problem.blur.apply(light), 0)
    mean = blurred + counts.background
    excess = 1 - counts.data / mean
    terms = mean * excess + counts.data * np.log1p(-np.minimum(excess, 1 - 1e-6))
    if counts.weight is not None:
        weight = counts.weight * counts.binds(blurred)
        terms, excess = terms * weight, excess * weight
    return total(terms), 2 * excess


def roughness_of(prior: Roughness, u: np.ndarray) -> tuple[float, np.ndarray]:
    """Its value, and its derivative by u."""
    scales, periodic = prior.gradient.scales, prior.gradient.periodic
    volumes = u if len(scales) == 3 else u[:, None]
    rimmed = np.pad(volumes, [(0, 0)] + [(1, 1)] * 3, "wrap" if periodic else "edge")
    slope, keys = np.zeros_like(rimmed), np.array([prior.weight, prior.slope, prior.knee], u.dtype)
    steps = np.array((1.0, *scales)[-3:], u.dtype)
    value = sum(roughness(*pair, steps, keys) for pair in zip(rimmed, slope, strict=True))
    for axis in (1, 2, 3):  # The adjoint of the padding.
        lines = slope.swapaxes(0, axis)
        lines[-2 if periodic else 1] += lines[0]
        lines[1 if periodic else -2] += lines[-1]
    return value, slope[:, 1:-1, 1:-1, 1:-1].reshape(u.shape)
