"""The learnt prior on one problem: what the network is told, and how far it is believed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Never

import numpy as np

from deblurcli.estimate.neighbours import fill, smoothed
from deblurcli.model.problem import Problem
from deblurcli.priors.learnt.design import features
from deblurcli.priors.learnt.rounds import Evidence, run_network
from deblurcli.priors.plug_and_play import live_channels
from deblurcli.priors.prior import Setting
from deblurcli.settings.sections.objective import LearntTerm
from deblurcli.solvers.driver import Step, relative_change

_NEAR = 9
"""Pixels across the squares in which a misfit is judged."""
_ASTRAY = 3.0, 6.0
"""Between these multiples of the squared misfit that is allowed, the pilot takes over."""
_NOISIER, _QUIETEST = 15, 0.3
"""So many percent of the pixels may be noisier than planned, and none counts as quieter than this
share of that."""
_KERNEL_MISFIT = 3
"""The squared misfit that a `kernel_error` of 1 adds, in units of the noise's variance."""


def steps(
    section: LearntTerm[Never], setting: Setting, pilot: np.ndarray, views: int
) -> Iterator[Step]:
    """The running mean over the views, each of which starts from the mean before."""
    problem, mean = setting.problem, pilot
    relative, seen, usual = _noise_and_weights(setting)
    measured = relative * (setting.sigma or section.sigma)
    noise = section.sigma * (np.maximum(relative, _QUIETEST * usual) if usual > 1 else relative)
    share = min(usual * section.sigma / problem.contrast, 1)
    error = section.kernel_error
    known = features(share, problem.blur.taps, error, len(pilot) == 3, bool(setting.white))
    evidence, dead = Evidence(noise, seen, known, setting.white), np.ones(len(pilot), bool)
    dead[live_channels(problem)] = False
    allowed = np.maximum(_misfit(problem, pilot, measured), 1 + _KERNEL_MISFIT * error)
    rest, lamps = (problem, 0.0) if setting.white else _without_lamps(problem, pilot)
    for view in range(views):
        x = run_network(rest, mean - lamps, evidence, section.weights, view) + lamps
        x[dead] = pilot[dead]
        before, mean = mean, mean + (x - mean) / (view + 1)
        if view == views - 1:
            mean = _held_close(problem, problem.project(mean), pilot, measured, allowed)
        yield Step(mean, relative_change(mean, before))


def _without_lamps(problem: Problem, pilot: np.ndarray) -> tuple[Problem, np.ndarray | float]:
    """Light far above a clipped sensor's range would drown the network's view of all near it."""
    fidelity = problem.fidelity
    if fidelity.clipped is None or not (bright := problem.lamps(pilot)).any():
        return problem, 0.0
    from scipy.ndimage import grey_opening, maximum_filter

    side = 2 * max(problem.blur.taps.shape[-2:]) // 3 | 1
    # With a soft rim, because the network would leave a hard one as a line.
    near = smoothed(maximum_filter(bright, side, axes=(-2, -1)).astype(pilot.dtype), side // 2 | 1)
    lamps = near * (pilot - grey_opening(pilot, (1, side, side)))
    rest = replace(fidelity, data=fidelity.data - problem.blur.apply(lamps))
    return replace(problem, fidelity=rest), lamps


def _noise_and_weights(setting: Setting) -> tuple[np.ndarray, np.ndarray, float]:
    """Each pixel's noise over `sigma`; the share of its misfit that is corrected; and the noise
    for which the steps are planned. They bear less noise than that far better than more."""
    weight = setting.problem.fidelity.weight
    relative = setting.noise / setting.sigma if setting.sigma else np.ones_like(setting.noise)
    if weight is None:
        relative = relative.mean(0, keepdims=True)
        return relative, np.minimum(1, 1 / relative), 1.0
    some = weight[weight > 0][::7]
    usual = max(float(np.percentile(some, _NOISIER)) ** -0.5, 1.0) if some.size else 1.0
    relative /= np.sqrt(np.where(weight > 0, weight, 1))
    relative = fill(relative, weight == 0).mean(0, keepdims=True)
    return relative, (weight > 0) * np.minimum(1, usual / relative), usual


def _misfit(problem: Problem, x: np.ndarray, noise: np.ndarray) -> np.ndarray:
    residual = problem.fidelity.residual(problem.blur.apply(x)) / noise
    return smoothed(np.square(residual).mean(0, keepdims=True), _NEAR)


def _held_close(
    problem: Problem, x: np.ndarray, pilot: np.ndarray, noise: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Where the network fits the data far worse than noise and pilot allow, it gives way."""
    excess = _misfit(problem, x, noise) / allowed
    if excess.max() <= _ASTRAY[0]:
        return x
    doubt = smoothed(np.interp(excess, _ASTRAY, (0, 1)).astype(x.dtype), 5)
    return x + problem.blur.guess(doubt) * (pilot - x)
