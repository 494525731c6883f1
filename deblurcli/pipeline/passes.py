"""The solves of one piece: a pilot, one reweighting, and the prior's later stage if it has one.

`max_iter` bounds them all together, and a short run is shared between them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.noise import deviation
from deblurcli.model.problem import Problem
from deblurcli.pipeline import reweighting
from deblurcli.pipeline.reweighting import Uncertain
from deblurcli.pipeline.settling import on_one_scale
from deblurcli.pipeline.weights import Suspects
from deblurcli.priors.plug_and_play import live_channels
from deblurcli.priors.prior import Setting, Stage
from deblurcli.priors.table import PRIORS
from deblurcli.runtime.notices import begin_stage
from deblurcli.settings.preset import Resolved
from deblurcli.solvers.driver import Monitor, Solution, Step, solve
from deblurcli.solvers.table import iterate

_PILOT_STEPS = 100
"""After so many, the misfit hardly falls, and can be read. Set by hand."""
_WORTH_SOLVING = 3
"""Unless some variance has grown by this factor, the pilot is not solved again. Set by hand."""
_GROSS = 2
"""If half of the variances have grown by this factor, it starts afresh. Set by hand."""
_UNFIT = 25
"""If half of them have grown by this factor, the kernel is wrong. Set by hand."""
_PILOT_TIME = 0.3
"""Of the progress display, the share that a pilot takes before a later stage."""


class Solved(NamedTuple):
    solution: Solution
    data: Uncertain
    """As it was weighted in the end."""
    faults: dict[str, Suspects]
    """The suspects that stayed masked."""
    unfit: bool = False
    """Whether the kernel misses most of the data by far more than their noise."""


def solve_passes(
    data: Uncertain,
    suspects: dict[str, Suspects],
    preset: Resolved,
    white: float | None,
    monitor: Monitor,
) -> Solved:
    """`white` is given for linear light."""
    tol, steps = preset.tolerances.tol, preset.tolerances.max_iter
    if monitor.watch:
        begin_stage("solving")
    if steps < 2 or not (stage := _stage(data.stated, preset)):
        return _pilot(data, suspects, preset, tol, steps, monitor)
    rounds, data = min(stage.rounds, steps // 2), data._replace(stated=stage.start(data.stated))
    early = replace(monitor, concludes=False).part(0, _PILOT_TIME)
    pilot = _pilot(data, suspects, preset, stage.slack * tol, steps - rounds, early)
    problem, first = pilot.data.problem(), pilot.solution
    sigma = getattr(preset.fidelity, "unit_sigma", None)
    sigma = sigma or float(deviation(preset.noise, np.array(problem.mean)))
    if monitor.watch:
        begin_stage(f"running the {stage.name}")
    moves = stage.steps(Setting(problem, pilot.data.deviation, sigma, white), first.x, rounds)
    refined = solve(problem, moves, 0, rounds + 1, monitor.part(_PILOT_TIME, 1, first.history[-1]))
    return pilot._replace(solution=first.named("pilot").followed_by(refined.named(stage.name)))


def _pilot(
    data: Uncertain,
    suspects: dict[str, Suspects],
    preset: Resolved,
    tol: float,
    steps: int,
    monitor: Monitor,
) -> Solved:
    """The convex solve, which goes on after the reweighting if that changed anything."""
    problem, reweight = data.problem(), preset.fidelity.reweight
    moves = _steps(problem, preset)
    first, share = min(steps, _PILOT_STEPS) if reweight else steps, 1.0
    if reweight and problem.first is not None and not tol:
        # From a good start, half of a fixed number of steps show the misfit.
        first = min(first, -(-steps // 2))
        share = first / steps
    early = replace(monitor, concludes=monitor.concludes and share == 1).part(0, share)
    solution = solve(problem, moves, tol, first, early)
    if not (reweight and (left := steps - len(solution.history))):
        return Solved(solution, data, suspects)

    blurred, shift = problem.blur.apply(solution.x), getattr(preset.fidelity, "shift", 0.0)
    growth = reweighting.misfit_factors(data, blurred, preset.noise.correlation)
    data, faults = reweighting.with_acquitted(data.inflated(growth), suspects, blurred, shift)
    usual = float(np.median(growth.ravel()[::17]))
    acquitted = any(len(faults[name].values) < len(suspects[name].values) for name in faults)
    # A later stage takes up the acquitted pixels by itself.
    staged = any(PRIORS[term.type].stage for term in preset.regulariser)
    if changed := growth.max() > _WORTH_SOLVING or (acquitted and not staged):
        # A pilot that has fitted a gross error is further from the answer than the data are.
        problem = replace(data.problem(), first=problem.first if usual > _GROSS else solution.x)
        moves = _steps(problem, preset)
    if changed or solution.stop_reason == "max_iter":
        later = solve(problem, moves, tol, left, monitor.part(share, 1, solution.history[-1]))
        solution = replace(solution.followed_by(later), stop_reason=later.stop_reason)
    return Solved(solution, data, faults, usual > _UNFIT)


def _steps(problem: Problem, preset: Resolved) -> Iterator[Step]:
    steps = iterate(problem, preset.algorithm)
    stops = preset.fidelity.reweight and preset.tolerances.tol
    return on_one_scale(steps, problem) if stops else steps


def _stage(problem: Problem, preset: Resolved) -> Stage | None:
    for term in preset.regulariser:
        if (make := PRIORS[term.type].stage) and term.weight and live_channels(problem).size:
            return make(term, problem)
    return None
