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
from deblurcli.pipeline.rings import fill_rings
from deblurcli.pipeline.settling import on_one_scale
from deblurcli.pipeline.unfit import with_unfit_kept
from deblurcli.pipeline.weights import Suspects
from deblurcli.priors.plug_and_play import live_channels
from deblurcli.priors.prior import Setting, Stage
from deblurcli.priors.table import PRIORS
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
    faults: dict[str, Suspects]
    """The suspects that stayed masked."""
    unfit: bool
    """Whether the kernel misses most of the data by far more than their noise."""


def solve_passes(
    data: Uncertain,
    suspects: dict[str, Suspects],
    preset: Resolved,
    white: float | None,
    monitor: Monitor,
) -> Solved:
    """`white` is given for linear light."""
    problem, tol, steps = data.problem(), preset.tolerances.tol, preset.tolerances.max_iter
    stage, end, rounds = _stage(problem, preset) if steps > 1 else None, 1.0, 0
    if stage:
        rounds, problem = min(stage.rounds, steps // 2), stage.start(problem)
        tol, steps, end = stage.slack * tol, steps - rounds, _PILOT_TIME
    first, moves = replace(monitor, concludes=not stage), _steps(problem, preset)
    most = min(steps, _PILOT_STEPS) if preset.fidelity.reweight else steps
    solution = solve(problem, moves, tol, most, first.part(0, end))

    growth, usual = None, 1.0
    if preset.fidelity.reweight and (left := steps - len(solution.history)):
        blurred, shift = problem.blur.apply(solution.x), getattr(preset.fidelity, "shift", 0.0)
        data, growth = reweighting.with_misfit(data, solution.x, blurred, preset.noise.correlation)
        data, faults = reweighting.with_acquitted(data, suspects, blurred, shift)
        usual = float(np.median(growth.ravel()[::17]))
        acquitted = any(len(faults[name].values) < len(suspects[name].values) for name in faults)
        changed, suspects = growth.max() > _WORTH_SOLVING or (acquitted and not stage), faults
        if changed or stage:
            # A pilot that has fitted a gross error is further from the answer than the data are.
            problem = replace(data.problem(), first=None if usual > _GROSS else solution.x)
        if changed or solution.stop_reason == "max_iter":
            moves = _steps(problem, preset) if changed else moves
            later = solve(problem, moves, tol, left, first.part(end, end, solution.history[-1]))
            solution = replace(solution.followed_by(later), stop_reason=later.stop_reason)
    del moves

    if stage:
        sigma = getattr(preset.fidelity, "unit_sigma", None)
        sigma = sigma or float(deviation(preset.noise, np.array(problem.mean)))
        spared = 2 if preset.fidelity.reweight else 4  # Reweighting keeps a light's rings short.
        setting = Setting(problem, data.deviation(), sigma, white, spared)
        last = monitor.part(end, 1, solution.history[-1])
        refined = solve(problem, stage.steps(setting, solution.x, rounds), 0, rounds + 1, last)
        solution = solution.followed_by(refined)
    x = solution.x
    if preset.fidelity.conserve_flux:
        from deblurcli.pipeline.flux import conserve_flux

        x = conserve_flux(problem, x)
    if preset.fidelity.keep_unfit:
        x = with_unfit_kept(problem, x, data.noise)
    image = x[problem.blur.window]
    if growth is not None and problem.fidelity.clipped is not None and white is None:
        fill_rings(image, problem, growth)
    return Solved(replace(solution, x=image), suspects, usual > _UNFIT)


def _steps(problem: Problem, preset: Resolved) -> Iterator[Step]:
    steps = iterate(problem, preset.algorithm)
    return on_one_scale(steps, problem) if preset.fidelity.reweight else steps


def _stage(problem: Problem, preset: Resolved) -> Stage | None:
    for term in preset.regulariser:
        if (make := PRIORS[term.type].stage) and term.weight and live_channels(problem).size:
            return make(term, problem)
    return None
