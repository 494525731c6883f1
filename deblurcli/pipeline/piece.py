"""A piece of work is one tile of one plane, with nothing left to choose. Any process can do it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deblurcli.image.source import Index, Source
from deblurcli.model.fidelities import MISSING
from deblurcli.model.problem import Problem, Scale
from deblurcli.pipeline.formulation import build_problem
from deblurcli.pipeline.tiles import Tile, open_cuts
from deblurcli.priors.plug_and_play import live_channels, refine
from deblurcli.priors.prior import Stage
from deblurcli.priors.table import PRIORS
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Resolved
from deblurcli.settings.sections.algorithms import AlgorithmSettings
from deblurcli.settings.sections.objective import BallFidelity
from deblurcli.solvers.driver import Monitor, Solution, solve
from deblurcli.solvers.table import iterate, tune

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`: lazy, and in order."""


@dataclass(frozen=True)
class Piece:
    plane: np.ndarray
    """The tile with its overlap, and NaN in its gaps."""
    psf: Psf
    preset: Resolved
    scale: Scale
    monitor: Monitor


def cut_piece(
    source: Source, index: Index, tile: Tile, psf: Psf, preset: Resolved, scale: Scale
) -> Piece:
    plane, extent = source.read(index, tile.outer, preset.precision), source.layout.extent
    if any(map(any, tile.cut)):
        open_cuts(plane, tile, psf, preset.boundary)
        psf = replace(psf, view=(extent, tile.outer))
        if isinstance(preset.fidelity, BallFidelity):
            share = plane[0].size / np.prod(extent)
            radius = preset.fidelity.radius * float(share) ** 0.5
            preset = preset.replace(fidelity=preset.fidelity.replace(radius=radius))
    return Piece(plane, psf, preset, scale, Monitor())


_PILOT_TOLERANCE = 4
"""Times `tol`. A denoising stage goes on from the pilot, which therefore need not settle."""


class Restored(NamedTuple):
    solution: Solution
    """Its `x` is cut to the image."""
    algorithm: AlgorithmSettings
    warnings: list[str]
    hot_pixels: int
    """How many were masked, where the noise is not impulses."""


def restore_piece(piece: Piece) -> Restored | None:
    """None if it has no usable pixel. Its plane is used up."""
    preset, monitor, gaps = piece.preset, piece.monitor, np.count_nonzero(np.isnan(piece.plane))
    if gaps == piece.plane.size:
        return None
    problem = replace(build_problem(piece.plane, piece.psf, preset), scale=piece.scale)
    window, trust, hot = problem.blur.window, problem.fidelity.trust, 0
    if trust is not None and preset.noise.type != "impulse":
        hot = int(np.count_nonzero(trust == MISSING) - gaps)
    if score := monitor.psnr:
        monitor = replace(monitor, psnr=lambda x: score(x[window]))
    algorithm, warnings = tune(problem, preset.algorithm)
    solution = _solve(problem, preset.replace(algorithm=algorithm), monitor)
    x = solution.x
    if preset.fidelity.type == "kl" and preset.fidelity.conserve_flux:
        from deblurcli.pipeline.flux import conserve_flux

        x = conserve_flux(problem, x)
    return Restored(replace(solution, x=x[window]), algorithm, warnings, hot)


def _solve(problem: Problem, preset: Resolved, monitor: Monitor) -> Solution:
    tol, max_iter = preset.tolerances.tol, preset.tolerances.max_iter
    stage = _stage(problem, preset) if max_iter > 1 else None
    if stage is None:
        return solve(problem, iterate(problem, preset.algorithm), tol, max_iter, monitor)
    # `max_iter` bounds both stages together, and a short run is shared between them.
    rounds = min(stage.rounds, max_iter // 2)
    steps = iterate(problem, preset.algorithm)
    pilot = solve(problem, steps, _PILOT_TOLERANCE * tol, max_iter - rounds, monitor.part(0, 0.3))
    steps = refine(problem, pilot.x, stage._replace(rounds=rounds))  # Frees the engine's arrays.
    later = solve(problem, steps, 0, rounds + 1, monitor.part(0.3, 1, pilot.history[-1]))
    return pilot.followed_by(later)


def _stage(problem: Problem, preset: Resolved) -> Stage | None:
    for term in preset.regulariser:
        if (
            (make := PRIORS[term.type].stage)
            and term.weight
            and (live := live_channels(problem)).size
        ):
            return make(term, (len(live), *problem.blur.scene))
    return None
