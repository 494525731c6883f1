"""Restore an array: choose the settings once, then solve plane by plane."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate.levels import Levels
from deblurcli.model.psf import Psf
from deblurcli.pipeline import channels
from deblurcli.pipeline.choose import choose
from deblurcli.pipeline.plane import restore_plane
from deblurcli.pipeline.quality import peak_of, psnr
from deblurcli.pipeline.result import Result
from deblurcli.pipeline.source import Index, Source
from deblurcli.settings.preset import Preset
from deblurcli.solvers.driver import Monitor, Solution
from deblurcli.solvers.progress import Watcher


def restore_array(
    pixels: np.ndarray,
    axes: str,
    psf: Psf,
    preset: Preset,
    *,
    mask: np.ndarray | None = None,
    alpha: np.ndarray | None = None,
    reference: np.ndarray | None = None,
    watch: Watcher | None = None,
    log_every: int | None = None,
    spacing: dict[str, float] | None = None,
    out: np.ndarray | None = None,
    memory: int | None = None,
    mapper: Callable | None = None,
) -> Result:
    source = Source(pixels, axes, mask, alpha, linear_light=preset.linear_light)
    if reference is not None and reference.shape != pixels.shape:
        raise InputError(f"the reference has shape {reference.shape}, the image {pixels.shape}")
    layout, warnings = source.layout, [*psf.warnings]
    unchanged = _changes_nothing(psf, preset) and mask is None
    if pixels.dtype.kind == "f" and not unchanged and (lost := source.non_finite()):
        warnings.append(f"{lost} NaN or infinite pixels were treated as missing and filled in")

    image = np.zeros(pixels.shape, np.float64 if unchanged else np.float32)
    whole = Solution(image, (), "tolerance", 0.0, 0.0)
    resolved, done, planes = [], 0, len(layout.indices())
    for channel, (asked, kernel) in enumerate(channels.split(preset, psf, layout)):
        indices = layout.indices(channel)
        sample = source.sample(indices, kernel.size)
        settings = choose(asked, sample, kernel)
        warnings += _remarks(asked, settings, sample.levels)
        image = image.astype(np.promote_types(image.dtype, settings.precision), copy=False)
        for index in indices:
            monitor = Monitor(watch, _scorer(source, reference, index), log_every)
            monitor, done = monitor.part(done / planes, (done + 1) / planes, whole), done + 1
            plane = source.read(index, dtype=settings.precision)
            if unchanged or (sample.levels.observed and np.isnan(plane).all()):
                layout.plane(image, index)[...] = layout.plane(pixels, index)
                warnings += (
                    [] if unchanged else ["a plane without a usable pixel was left as it is"]
                )
                continue
            solution, algorithm, doubts = restore_plane(plane, kernel, settings, monitor)
            layout.plane(image, index)[...] = source.encoded(solution.x)
            settings, warnings = settings.replace(algorithm=algorithm), warnings + doubts
            objective = whole.objective + solution.objective
            whole = replace(whole.followed_by(solution), objective=objective)
        resolved.append(settings)
    return Result(
        image=image,
        preset=channels.join(resolved),
        iterations=len(whole.history),
        stop_reason=whole.stop_reason,
        solve_seconds=whole.seconds,
        objective=whole.objective,
        history=whole.history,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _changes_nothing(psf: Psf, preset: Preset) -> bool:
    """Without blur, regulariser or limits, the image is its own restoration, to the last bit."""
    plain = preset.bounds in ("auto", "none") and not getattr(preset.fidelity, "background", 0)
    return plain and set(psf.size) == {1} and preset.regulariser == ()


def _remarks(asked: Preset, settings: Preset, levels: Levels) -> list[str]:
    remarks = []
    if settings.fidelity.type == "kl" and levels.lowest < 0:
        remarks.append("negative pixels under Poisson noise were taken as a subtracted background")
    if asked.strength != 1 and asked.regulariser == settings.regulariser:
        remarks.append("strength scales only automatic weights, and there are none")
    return remarks


def _scorer(
    source: Source, reference: np.ndarray | None, index: Index
) -> Callable[[np.ndarray], float] | None:
    if reference is None:
        return None
    truth, peak = source.layout.plane(reference, index), peak_of(reference)
    return lambda x: psnr(source.encoded(x), truth, peak)
