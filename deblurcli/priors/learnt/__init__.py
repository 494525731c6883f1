"""A small trained network that goes on from a TV result, and the patch stage after it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.priors.learnt import graphs
from deblurcli.priors.learnt.design import LATTICE
from deblurcli.priors.learnt.stage import steps
from deblurcli.priors.learnt.start import with_wiener_start
from deblurcli.priors.patches import PATCHES
from deblurcli.priors.prior import Guide, Setting, Stage
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.objective import LearntTerm
from deblurcli.solvers.driver import Step, relative_change

_PILOT_SHARE = 0.55
"""Of TV's own weight, except for counts."""
_CAREFUL, _BRISK, _HASTY = 0.7, 4, 50
"""Times the tolerance, for the pilot: of a small image before the patch stage; of a small one
without it, or one with bright points; and of a large one."""
_INEXACT_NOISE, _INEXACT_ERROR = 2.1, 0.2
"""For a clearly inexact kernel: the factor on the noise, and `kernel_error`."""
_COARSE = 1.5, 2.5
"""Noise that exceeds that of the finest detail by these factors is partly the kernel's error."""
_COUPLING = 0.87, 1.25
"""Times the patch stage's own, for an exact and for a clearly inexact kernel."""
_MARGIN = 8
"""Pixels of overlap between tiles. The network's reach is shorter than that of a settled TV."""
_VIEWS, _SHARE = 2, 0.4
"""For grey. Colours tell the network so much more that it needs neither, at thrice the cost."""


def _weigh(section: LearntTerm, guide: Guide) -> LearntTerm[Never]:
    weights = chosen(section.weights, graphs.NEWEST)
    graphs.check_weights(weights)
    inexact, survey = guide.amounts.inexact, guide.survey
    sigma = survey.spectrum.sigma * guide.strength**0.5 * _INEXACT_NOISE**inexact
    pilot, grey = 1 if survey.noise.type == "poisson" else _PILOT_SHARE, survey.channels == 1
    excess = np.interp(survey.spectrum.sigma / survey.level.finest, _COARSE, (0, 1))
    suspect = max(inexact, float(excess))
    told = section.replace(
        sigma=chosen(section.sigma, sigma),
        kernel_error=chosen(section.kernel_error, _INEXACT_ERROR * suspect),
        views=chosen(section.views, _VIEWS if grey else 1),
        share=chosen(section.share, _SHARE * grey),
        weights=weights,
    )
    weighed = PATCHES.weigh(told, guide)
    coupling = weighed.coupling * float(np.interp(suspect, (0, 1), _COUPLING))
    return weighed.replace(
        weight=chosen(section.weight, pilot * guide.coupled),
        coupling=chosen(section.coupling, coupling),
    )


def _stage(section: LearntTerm[Never], problem: Problem) -> Stage:
    assert PATCHES.stage
    slack = _CAREFUL if section.share and not problem.peaked else _BRISK
    haste = problem.scale.haste if problem.scale else 0
    slack *= (_HASTY / slack) ** haste
    stage = Stage(section.views, partial(steps, section), slack)
    stage = stage._replace(start=with_wiener_start) if haste else stage
    if (patches := PATCHES.stage(section, problem) if section.share else None) is None:
        return stage

    def both(setting: Setting, pilot: np.ndarray, count: int) -> Iterator[Step]:
        views, learnt = min(section.views, count), pilot
        for step in steps(section, setting, pilot, views):
            yield step
            learnt = step.x
        last = learnt
        for step in patches.steps(setting, learnt, count - views):
            before, last = last, learnt + section.share * (step.x - learnt)
            yield Step(last, relative_change(last, before))

    return stage._replace(rounds=section.views + patches.rounds, steps=both)


LEARNT = PATCHES._replace(
    weigh=_weigh,
    cost=lambda _: 200,
    margin=lambda section: PATCHES.margin(section) if section.share else _MARGIN,
    lattice=lambda section: math.lcm(LATTICE, section.stride if section.share else 1),
    stage=_stage,
)
