"""The learnt prior on one problem: what the network is told.

All numbers in this file are set by hand.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.priors.learnt.design import features
from deblurcli.priors.learnt.rounds import Evidence, run_network
from deblurcli.priors.plug_and_play import live_channels
from deblurcli.priors.prior import Setting
from deblurcli.settings.sections.objective import LearntTerm
from deblurcli.solvers.driver import Step, relative_change

_NOISIER, _QUIETEST = 15, 0.3
"""So many percent of the pixels may be noisier than planned, and none counts as quieter than this
share of that."""
_NOISIEST = 3
"""Times the planned noise. Told of more, as at a bright point, the network draws a dark ring."""


def steps(
    section: LearntTerm[Never], setting: Setting, pilot: np.ndarray, views: int
) -> Iterator[Step]:
    """The running mean over the views, each of which starts from the mean before."""
    problem, mean = setting.problem, pilot
    relative, seen, usual = _noise_and_weights(setting)
    noise = section.sigma * (np.maximum(relative, _QUIETEST * usual) if usual > 1 else relative)
    noise = np.minimum(noise, _NOISIEST * usual * section.sigma)
    share = min(usual * section.sigma / problem.contrast, 1)
    error = section.kernel_error
    known = features(share, problem.blur.taps, error, len(pilot) == 3, bool(setting.white))
    evidence, dead = Evidence(noise, seen, known, setting.white), np.ones(len(pilot), bool)
    dead[live_channels(problem)] = False
    for view in range(views):
        x = run_network(problem, mean, evidence, section.weights, view)
        x[dead] = pilot[dead]
        before, mean = mean, mean + (x - mean) / (view + 1)
        if view == views - 1:
            mean = problem.project(mean)
        yield Step(mean, relative_change(mean, before))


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
