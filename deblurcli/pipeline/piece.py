"""A piece of work is one tile of one plane, with nothing left to choose. Any process can do it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import deviation
from deblurcli.image.source import Index, Source
from deblurcli.model.arrays import Window
from deblurcli.model.problem import Problem, Scale
from deblurcli.pipeline.formulation import build_blur, state_problem
from deblurcli.pipeline.misfit import (
    confidence,
    fill_moats,
    lift_moats,
    reweighted,
    with_kernel_error,
)
from deblurcli.pipeline.tempering import solve_tempered
from deblurcli.pipeline.tiles import Tile, open_cuts
from deblurcli.pipeline.unfit import with_unfit_kept
from deblurcli.pipeline.weights import IMPULSES, observe
from deblurcli.priors.plug_and_play import live_channels
from deblurcli.priors.prior import Layers, Separation, Setting, Stage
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
    variance: np.ndarray | None = None
    """Relative to the unit variance."""
    core: Window = ()
    """The part of the plane that is kept."""
    white: float | None = None
    """If the plane is linear light."""
    monitor: Monitor = field(default_factory=Monitor)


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
    if not (preset.fidelity.reweight or preset.fidelity.inexact):
        scale = scale._replace(haste=0.0)  # A named objective takes the same steps at any size.
    variance = source.relative_variance(index, tile.outer, preset.precision)
    return Piece(plane, psf, preset, scale, variance, tile.inner, source.white)


class Restored(NamedTuple):
    solution: Solution
    """Its `x` is cut to the image."""
    algorithm: AlgorithmSettings
    warnings: list[str]
    masked: Counter[str]
    """How many pixels of each kind of fault were found in the core."""
    layers: Layers | None = None
    doubt: str | None = None


def restore_piece(piece: Piece) -> Restored | None:
    """None if it has no usable pixel. Its plane is used up."""
    preset, monitor, plane = piece.preset, piece.monitor, piece.plane
    if np.isnan(plane).all():
        return None
    hazy = any(PRIORS[term.type].hazy for term in preset.regulariser)
    compiled = preset.algorithm.type == "auto" and preset.algorithm.compiled
    blur = build_blur(
        piece.psf, plane.shape, preset.boundary, plane.dtype, hazy=hazy, compiled=compiled
    )
    seen, window = observe(plane, piece.variance, blur, preset), blur.window
    masked = Counter(
        {name: int(found[:, *piece.core].sum()) for name, found in seen.faults.items()}
    )
    problem = state_problem(blur, seen, preset)
    problem = replace(problem, scale=piece.scale, budget=preset.tolerances.max_iter)
    del seen, masked[IMPULSES]
    noise = _noise(problem, preset)
    if error := preset.fidelity.inexact:
        problem = with_kernel_error(problem, error, noise)
    if score := monitor.psnr:
        monitor = replace(monitor, psnr=lambda x: score(x[window]))
    separation = _separation(problem, preset, noise)
    if separation:
        problem = separation.rest
    algorithm, warnings = tune(problem, preset.algorithm)
    preset = preset.replace(algorithm=algorithm)
    if preset.fidelity.reweight and hazy:
        solution, doubt = solve_tempered(problem, preset, noise, monitor)
        solution = replace(solution, x=_finished(problem, preset, solution.x, noise))
        return Restored(solution, algorithm, warnings, masked, doubt=doubt)
    if separation is None:
        solution = _solve(problem, preset, noise, piece.white, monitor)
        return Restored(solution, algorithm, warnings, masked)
    limits = preset.tolerances
    scene = solve(problem, iterate(problem, algorithm), limits.tol, limits.max_iter, monitor)
    layers = separation.compose(scene.x)
    return Restored(replace(scene, x=layers.image), algorithm, warnings, masked, layers)


def _separation(problem: Problem, preset: Resolved, noise: np.ndarray) -> Separation | None:
    for term in preset.regulariser:
        if separate := PRIORS[term.type].separate:
            return separate(term, problem, noise)
    return None


def _noise(problem: Problem, preset: Resolved) -> np.ndarray:
    """The deviation that each pixel would have at a weight of 1."""
    data = problem.fidelity.data
    if preset.noise.type != "poisson":
        return np.broadcast_to(data.dtype.type(preset.noise.sigma), data.shape)
    level = smoothed(data - getattr(preset.fidelity, "shift", 0.0), 3)
    return np.asarray(deviation(preset.noise, level), data.dtype)


def _solve(
    problem: Problem, preset: Resolved, noise: np.ndarray, white: float | None, monitor: Monitor
) -> Solution:
    """The convex problem; again if its weights change; then any denoising stage.

    `max_iter` bounds them all together, and a short run is shared between them.
    """
    tol, steps = preset.tolerances.tol, preset.tolerances.max_iter
    stage = _stage(problem, preset) if steps > 1 else None
    rounds = min(stage.rounds, steps // 2) if stage else 0
    tol, steps, end = (stage.slack * tol, steps - rounds, 0.3) if stage else (tol, steps, 1)
    if stage:
        problem = stage.start(problem)
    first = replace(monitor, concludes=not stage)
    solution = solve(problem, iterate(problem, preset.algorithm), tol, steps, first.part(0, end))
    left = steps - len(solution.history)
    share = confidence(problem, solution.x, preset) if preset.fidelity.reweight and left else None
    if share is not None:
        problem = reweighted(problem, share, solution.x)
        again = first.part(end, end, solution.history[-1])
        solution = solution.followed_by(
            solve(problem, iterate(problem, preset.algorithm), tol, left, again)
        )
    if stage:
        spared = 2 if preset.fidelity.reweight else 4  # Reweighting keeps a lamp's rings short.
        usual = deviation(preset.noise, np.array(problem.mean))
        later = stage.steps(
            Setting(problem, noise, float(usual), white, spared), solution.x, rounds
        )
        last = monitor.part(end, 1, solution.history[-1])
        solution = solution.followed_by(solve(problem, later, 0, rounds + 1, last))
    x = _finished(problem, preset, solution.x, noise)
    if share is not None:
        fill_moats(x, problem, share)
    elif stage and white and problem.fidelity.clipped is not None:
        lift_moats(x, problem, white)
    return replace(solution, x=x)


def _finished(problem: Problem, preset: Resolved, x: np.ndarray, noise: np.ndarray) -> np.ndarray:
    if preset.fidelity.type == "kl" and preset.fidelity.conserve_flux:
        from deblurcli.pipeline.flux import conserve_flux

        x = conserve_flux(problem, x)
    if preset.fidelity.keep_unfit:
        x = with_unfit_kept(problem, x, noise)
    return x[problem.blur.window]


def _stage(problem: Problem, preset: Resolved) -> Stage | None:
    for term in preset.regulariser:
        if (make := PRIORS[term.type].stage) and term.weight and live_channels(problem).size:
            return make(term, problem)
    return None
