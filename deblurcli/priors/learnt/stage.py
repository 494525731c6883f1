"""The learnt prior on one problem: what the network is told.

All numbers in this file are set by hand.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Never

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.model.problem import Problem
from deblurcli.priors.learnt.design import features
from deblurcli.priors.learnt.rounds import Evidence, run_network
from deblurcli.priors.plug_and_play import live_channels
from deblurcli.priors.prior import Setting
from deblurcli.settings.sections.objective import LearntTerm
from deblurcli.solvers.driver import Step, relative_change

_SATURATED = 0.6
"""Of the level of saturation, from which on the pilot's light is kept."""
_BRIGHT = 8
"""Times the contrast above the mean, from which on a point is brighter than any in training."""
_NOISIER, _QUIETEST = 15, 0.3
"""So many percent of the pixels may be noisier than planned, and none counts as quieter than this
share of that."""


def steps(
    section: LearntTerm[Never], setting: Setting, pilot: np.ndarray, views: int
) -> Iterator[Step]:
    """The running mean over the views, each of which starts from the mean before."""
    problem, mean = setting.problem, pilot
    relative, seen, usual = _noise_and_weights(setting)
    noise = section.sigma * (np.maximum(relative, _QUIETEST * usual) if usual > 1 else relative)
    share = min(usual * section.sigma / problem.contrast, 1)
    error = section.kernel_error
    known = features(share, problem.blur.taps, error, len(pilot) == 3, bool(setting.white))
    evidence, dead = Evidence(noise, seen, known, setting.white), np.ones(len(pilot), bool)
    dead[live_channels(problem)] = False
    rest, highlights = (problem, 0.0) if setting.white else _without_highlights(problem, pilot)
    for view in range(views):
        x = run_network(rest, mean - highlights, evidence, section.weights, view) + highlights
        x[dead] = pilot[dead]
        before, mean = mean, mean + (x - mean) / (view + 1)
        if view == views - 1:
            mean = problem.project(mean)
        yield Step(mean, relative_change(mean, before))


def _without_highlights(problem: Problem, pilot: np.ndarray) -> tuple[Problem, np.ndarray | float]:
    """Light far above the rest, or above saturation, would drown the network's view of all near
    it. So it keeps the pilot's estimate, and the network solves for what remains."""
    fidelity = problem.fidelity
    if fidelity.clipped is not None:
        highlights = np.maximum(pilot - _SATURATED * fidelity.target.max(), 0)
    elif (bright := pilot > problem.mean + _BRIGHT * problem.contrast).any():
        from scipy.ndimage import grey_opening, maximum_filter

        side = 2 * max(problem.blur.taps.shape[-2:]) // 3 | 1
        # With a soft rim, because the network would leave a hard one as a line.
        near = maximum_filter(bright, side, axes=(-2, -1)).astype(pilot.dtype)
        highlights = smoothed(near, side // 2 | 1) * (pilot - grey_opening(pilot, (1, side, side)))
    else:
        return problem, 0.0
    rest = replace(fidelity, data=fidelity.data - problem.blur.apply(highlights))
    return replace(problem, fidelity=rest), highlights


def _noise_and_weights(setting: Setting) -> tuple[np.ndarray, np.ndarray, float]:
    """Each pixel's noise over `sigma`; the share of its misfit that is corrected; and the noise
    for which the steps are planned. They bear less noise than that far better than more."""
    weight = setting.problem.fidelity.weight
    relative = setting.noise / (setting.sigma or setting.noise.mean())
    relative = relative.mean(0, keepdims=True)
    if weight is None:
        return relative, np.minimum(1, 1 / relative), 1.0
    usual = max(float(np.percentile(relative.ravel()[::7], 100 - _NOISIER)), 1.0)
    return relative, (weight > 0) * np.minimum(1, usual / relative), usual
