"""Restore one plane with settings in which nothing is left to choose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deblurcli.model.fidelities import MISSING
from deblurcli.model.problem import Problem, Scale
from deblurcli.model.psf import Psf
from deblurcli.pipeline.problem import build_problem
from deblurcli.settings.algorithms import AlgorithmSettings
from deblurcli.settings.objective import KlFidelity, PatchTerm
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import resolved
from deblurcli.solvers.driver import Monitor, Solution, solve
from deblurcli.solvers.table import iterate, tune

_PILOT_TOLERANCE = 4
"""Times `tol`. The patch stage goes on from the pilot, which therefore need not settle."""


class Restored(NamedTuple):
    solution: Solution
    """Its `x` is cut to the image."""
    algorithm: AlgorithmSettings
    warnings: list[str]
    hot_pixels: int
    """How many were masked, where the noise is not impulses."""


def restore_plane(
    plane: np.ndarray, psf: Psf, preset: Preset, scale: Scale, monitor: Monitor
) -> Restored:
    """`plane` has NaN in its gaps, and is used up. The monitor's PSNR gets the image's part."""
    gaps = np.count_nonzero(np.isnan(plane))
    problem = replace(build_problem(plane, psf, preset), scale=scale)
    window, trust, hot = problem.blur.window, problem.fidelity.trust, 0
    if trust is not None and preset.noise.type != "impulse":
        hot = int(np.count_nonzero(trust == MISSING) - gaps)
    if score := monitor.psnr:
        monitor = replace(monitor, psnr=lambda x: score(x[window]))
    algorithm, warnings = tune(problem, preset.algorithm)
    tol, max_iter = resolved(preset.tolerances.tol), resolved(preset.tolerances.max_iter)
    patches = next((t for t in resolved(preset.regulariser) if isinstance(t, PatchTerm)), None)
    if patches and patches.weight:
        solution = _with_patches(problem, algorithm, tol, max_iter, patches, monitor)
    else:
        solution = solve(problem, iterate(problem, algorithm), tol, max_iter, monitor)
    x = solution.x
    if isinstance(preset.fidelity, KlFidelity) and preset.fidelity.conserve_flux:
        from deblurcli.refine.flux import conserve_flux

        x = conserve_flux(problem, x)
    return Restored(replace(solution, x=x[window]), algorithm, warnings, hot)


def _with_patches(
    problem: Problem,
    algorithm: AlgorithmSettings,
    tol: float,
    max_iter: int,
    patches: PatchTerm,
    monitor: Monitor,
) -> Solution:
    from deblurcli.refine.patches import can_refine, refine

    if max_iter < 2 or not can_refine(problem):
        return solve(problem, iterate(problem, algorithm), tol, max_iter, monitor)
    # `max_iter` bounds both stages together, and a short run is shared between them.
    rounds = min(patches.rounds, max_iter // 2)
    steps = iterate(problem, algorithm)
    pilot = solve(problem, steps, _PILOT_TOLERANCE * tol, max_iter - rounds, monitor.part(0, 0.3))
    del steps  # Frees the engine's arrays.
    steps = refine(problem, pilot.x, patches.replace(rounds=rounds))
    later = solve(problem, steps, 0, rounds + 1, monitor.part(0.3, 1, pilot.history[-1]))
    return pilot.followed_by(later)
