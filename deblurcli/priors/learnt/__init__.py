"""A small trained network that goes on from a TV result, and the patch stage after it.

The numbers in this file are set by hand, on simulated blurs and on real camera shake.
"""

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

_PILOT_SHARE = 0.55, 1.0
"""Of TV's own weight, for an exact kernel and for one that is known to be inexact."""
_TIGHT, _LOOSE, _LOOSEST = 0.7, 4, 50
"""Times the tolerance, for the pilot: of a small image before the patch stage; of a small one
without it; and of a large one."""
_CORRELATIONS = 0.2, 0.5
"""The network has learnt to allow for a kernel's error, which leaves a correlated residual, and it
does the same for correlated noise. It is told to do so more and more between these correlations."""
_ALLOWANCES = (0, 0.2), (1, 1.25), (0.87, 1.25)
"""Over that range: `kernel_error`, and the factors on the noise and on the patches' coupling."""
_MARGIN = 8
"""Pixels of overlap between tiles. The network's reach is shorter than that of a settled TV."""
_VIEWS, _SHARE = 2, 0.4
"""For grey. Colours tell the network so much more that it needs neither, at thrice the cost."""


def _weigh(section: LearntTerm, guide: Guide) -> LearntTerm[Never]:
    weights = chosen(section.weights, graphs.NEWEST)
    graphs.check_weights(weights)
    survey = guide.survey
    pilot, grey = _PILOT_SHARE[guide.inexact], survey.channels == 1
    correlation = 1 if guide.inexact else survey.noise.correlation
    error, noisier, factor = (
        float(np.interp(correlation, _CORRELATIONS, ends)) for ends in _ALLOWANCES
    )
    told = section.replace(
        sigma=chosen(section.sigma, noisier * survey.sigma * guide.strength**0.5),
        kernel_error=chosen(section.kernel_error, error),
        views=chosen(section.views, _VIEWS if grey else 1),
        share=chosen(section.share, _SHARE * grey),
        weights=weights,
    )
    weighed = PATCHES.weigh(told, guide)
    return weighed.replace(
        weight=chosen(section.weight, pilot * guide.coupled),
        coupling=chosen(section.coupling, factor * weighed.coupling),
    )


def _stage(section: LearntTerm[Never], problem: Problem) -> Stage:
    assert PATCHES.stage
    slack = _TIGHT if section.share else _LOOSE
    interior = problem.scale.interior if problem.scale else 0
    slack *= (_LOOSEST / slack) ** interior
    stage = Stage(section.views, partial(steps, section), slack, name="network")
    stage = stage._replace(start=with_wiener_start) if interior else stage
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

    return stage._replace(
        rounds=section.views + patches.rounds, steps=both, name="network and patches"
    )


LEARNT = PATCHES._replace(
    weigh=_weigh,
    cost=lambda _: 200,
    margin=lambda section: PATCHES.margin(section) if section.share else _MARGIN,
    lattice=lambda section: math.lcm(LATTICE, section.stride if section.share else 1),
    stage=_stage,
)
