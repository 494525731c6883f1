"""Where the model cannot fit, as round a clipped lamp: less weight there, and no dark moat."""

from dataclasses import replace

import numpy as np

from deblurcli.estimate.neighbours import fill, smoothed, width
from deblurcli.estimate.noise import deviation
from deblurcli.model.problem import Problem
from deblurcli.settings.preset import Resolved

_MISFIT = 2.0
"""Deviations of the noise. Over 25 pixels, noise alone never reaches this root mean square."""
_GLOW_ERROR = 0.04
"""How well the light that spills from a clipped highlight is known, as a share of it."""
_DOUBTED = 0.5
"""The model has failed where it keeps less than this share of a pixel's weight."""
_HALO = 0.35
"""There, this share of the input's glow is kept, since it may hide something real."""
_MOST_CHANGE = 10
"""Deviations of the noise. With more, a lamp's streak would weigh too little to be gathered."""
_LAMP, _DARKEST = 2.0, 0.8
"""Times white, from which a restored pixel is a lamp; and times the darkest input near it."""


def confidence(problem: Problem, x: np.ndarray, preset: Resolved) -> np.ndarray | None:
    """The share of each pixel's weight that the result `x` bears out; None if nothing is amiss.

    A misfit lowers it in proportion, as Huber's loss does. In proportion to its square, it would
    let the regulariser erase a bright star whose shape is slightly off.
    """
    fidelity, blur = problem.fidelity, problem.blur
    noise = deviation(preset.noise, fidelity.data - getattr(preset.fidelity, "shift", 0.0))
    if not np.all(noise):
        return None
    scale = (1 if fidelity.weight is None else np.sqrt(fidelity.weight)) / noise
    squares = np.square(fidelity.residual(blur.apply(x)) * scale).mean(0, keepdims=True)
    share = 1 / np.sqrt(np.maximum(smoothed(squares, 5) / _MISFIT**2, 1))
    if fidelity.clipped is not None:
        level = fidelity.target[fidelity.clipped].min()
        hidden = np.maximum(x - level, 0) * blur.guess(fidelity.clipped)
        share /= 1 + np.square(_GLOW_ERROR * blur.apply(hidden) * scale).max(0)
    return share if share.min() < _DOUBTED else None


def with_kernel_error(problem: Problem, error: float, noise: np.ndarray) -> Problem:
    """A wrong kernel misses the data most where blurring changes them most, so those weigh less."""
    if not np.all(noise):
        return problem
    blur, data = problem.blur, problem.fidelity.target
    side = max(max(blur.taps.shape[-2:]) // 2, 5) | 1
    change = np.square((data - blur.apply(blur.guess(data))) / noise).mean(0, keepdims=True)
    variance = 1 + error**2 * np.minimum(smoothed(smoothed(change, side), side), _MOST_CHANGE**2)
    return replace(problem, fidelity=problem.fidelity.scaled(1 / variance))


def reweighted(problem: Problem, share: np.ndarray, x: np.ndarray) -> Problem:
    """The problem to go on with from `x`. A lower bound is as sure as before."""
    fidelity = problem.fidelity
    kept = share if fidelity.clipped is None else np.where(fidelity.clipped, 1, share)
    return replace(problem, fidelity=fidelity.scaled(kept), first=x)


def fill_moats(image: np.ndarray, problem: Problem, share: np.ndarray) -> None:
    """Where the model failed, let no pixel be darker than both the input and the surroundings.

    The light for that comes from the peaks nearby, so that their flux stays as it is.
    """
    from scipy.ndimage import maximum_filter

    data, taps = problem.fidelity.target, problem.blur.taps
    reach = [2 * round(1.5 * width(taps, axis)) + 1 for axis in (-2, -1)]
    doubted = np.broadcast_to(maximum_filter(share < _DOUBTED, reach, axes=(-2, -1)), data.shape)
    around = np.minimum(data, fill(data.copy(), doubted))
    floor = problem.project(around + _HALO * (data - around))
    excess = np.where(doubted, image - floor, 0)
    peaks, moats, size = np.maximum(excess, 0), np.maximum(-excess, 0), 3 * max(reach) + 2
    near = smoothed(peaks, size)
    owed = np.divide(moats, near, np.zeros_like(near), where=near > 1e-6 * near.max())
    image += moats - peaks * smoothed(np.minimum(owed, size**2), size).clip(0, 1)


def lift_moats(image: np.ndarray, problem: Problem, white: float) -> None:
    """Round a clipped lamp, let no pixel be much darker than the darkest input nearby."""
    from scipy.ndimage import maximum_filter, minimum_filter

    if (lamps := (image > _LAMP * white).any(0, keepdims=True)).any():
        side = max(problem.blur.taps.shape[-2:]) | 1
        near = smoothed(maximum_filter(lamps, 2 * side, axes=(-2, -1)).astype(image.dtype), side)
        darkest = minimum_filter(smoothed(problem.fidelity.target, 3), side, axes=(-2, -1))
        np.maximum(
            image, _DARKEST * near * smoothed(darkest, side // 2 | 1), out=image, where=near > 0.01
        )
