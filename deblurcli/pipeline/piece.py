"""A piece of work is one tile of one plane, with nothing left to choose. Any process can do it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from deblurcli.estimate.noise import NOISE_FLOOR
from deblurcli.image.source import Index, Source
from deblurcli.model.arrays import Window
from deblurcli.model.fidelities import Fidelity
from deblurcli.model.problem import Scale
from deblurcli.pipeline.flux import conserve_flux
from deblurcli.pipeline.formulation import build_blur, state_problem
from deblurcli.pipeline.haze import Haze
from deblurcli.pipeline.lights import fit_lights
from deblurcli.pipeline.passes import solve_passes
from deblurcli.pipeline.reweighting import Uncertain, with_acquitted, with_kernel_error
from deblurcli.pipeline.tiles import Tile, open_cuts
from deblurcli.pipeline.unfit import with_unfit_kept
from deblurcli.pipeline.weights import Suspects, bounded, observe
from deblurcli.priors.prior import Layers
from deblurcli.priors.table import PRIORS
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Resolved
from deblurcli.settings.sections.algorithms import AlgorithmSettings
from deblurcli.settings.sections.objective import BallFidelity
from deblurcli.solvers.driver import Monitor, Solution, solve
from deblurcli.solvers.table import tune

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
    haze: Haze | None = None
    """Of a volume. Its core then takes the place of `psf`."""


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
        scale = scale._replace(interior=0.0)  # A named objective takes the same steps at any size.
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
    unfit: bool = False


def restore_piece(piece: Piece) -> Restored | None:
    """None if it has no usable pixel. Its plane is used up."""
    preset, monitor, plane = piece.preset, piece.monitor, piece.plane
    if np.isnan(plane).all():
        return None
    short_margins = any(PRIORS[term.type].short_margins for term in preset.regulariser)
    engine = preset.algorithm if preset.algorithm.type == "auto" else None
    blur = build_blur(
        replace(piece.psf, taps=piece.haze.core.taps) if piece.haze else piece.psf,
        plane.shape,
        preset.boundary,
        plane.dtype,
        short_margins=short_margins,
        compiled=bool(engine and engine.compiled),
        windowed=not engine or engine.windows,
        margins=piece.haze.core.margins if piece.haze else None,
    )
    seen, window = observe(plane, piece.variance, blur, preset), blur.window
    problem = state_problem(blur, seen, preset)
    problem = replace(problem, scale=piece.scale, budget=preset.tolerances.max_iter)
    problem = piece.haze.added_to(problem) if piece.haze else problem
    noise, suspects = seen.noise, seen.suspects
    del seen
    if preset.sky:
        return _restore_sky(piece, Uncertain(problem, noise), suspects)
    if score := monitor.psnr:
        monitor = replace(monitor, psnr=lambda x: score(x[window]))
    algorithm, warnings = tune(problem, preset.algorithm)
    if not np.all(noise):  # The user has stated that there is none.
        noise = np.full_like(noise, NOISE_FLOOR * problem.contrast)
    if piece.variance is not None:
        noise = noise * np.sqrt(bounded(piece.variance))
    data = Uncertain(problem, noise)
    if share := preset.fidelity.inexact:
        data = with_kernel_error(data, share)
    preset = preset.replace(algorithm=algorithm)
    if lights := fit_lights(data, preset.fidelity):
        data = lights.rest
        suspects = {name: each.without(lights.glow) for name, each in suspects.items()}
        if score:
            monitor = replace(monitor, psnr=lambda x: score((x + lights.scene)[window]))
    solution, _, faults, unfit = solve_passes(data, suspects, preset, piece.white, monitor)
    x = problem.project(solution.x + lights.scene) if lights else solution.x
    if preset.fidelity.conserve_flux:
        x = conserve_flux(problem, x, getattr(preset.noise, "offset", 0.0))
    if preset.fidelity.keep_unfit:
        x = with_unfit_kept(problem, x, noise)
    solution = replace(solution, x=x[window])
    return Restored(solution, algorithm, warnings, _counted(faults, piece.core), unfit=unfit)


def _restore_sky(piece: Piece, data: Uncertain, suspects: dict[str, Suspects]) -> Restored:
    from deblurcli.priors.sky.joint import SkyFit

    preset, monitor, faults = piece.preset, piece.monitor, dict(suspects)

    def retried(blurred: np.ndarray) -> Fidelity:
        judged, left = with_acquitted(data, suspects, blurred, 0.0)
        faults.update(left)
        return judged.stated.fidelity

    (term,), limits, method = preset.regulariser, preset.tolerances, preset.algorithm
    assert term.type == "sky"
    fit = SkyFit(term, data.stated, data.deviation, retried)
    if score := monitor.psnr:
        monitor = replace(monitor, psnr=lambda x: score(fit.layers(x).image))
    scene = solve(fit.problem, fit.steps(), limits.tol, limits.max_iter, monitor)
    layers, masked = fit.layers(scene.x), _counted(faults, piece.core)
    unused = [f"the sky model has its own solver, so {method.type} was not used"]
    return Restored(
        replace(scene, x=layers.image), method, unused * (method.type != "auto"), masked, layers
    )


def _counted(faults: dict[str, Suspects], core: Window) -> Counter[str]:
    counts = Counter[str]()
    for name, (places, values, _) in faults.items():
        inside = np.ones(len(values), bool)
        for index, side in zip(places[1:], core, strict=False):
            inside &= (side.start <= index) & (index < side.stop)
        counts[name] = int(inside.sum())
    return counts
