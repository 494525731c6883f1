"""Restore an array: choose the settings once, then solve plane by plane."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.psf import Psf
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
) -> Result:
    source = Source(pixels, axes, mask, alpha, linear_light=preset.linear_light)
    if reference is not None and reference.shape != pixels.shape:
        raise InputError(f"the reference has shape {reference.shape}, the image {pixels.shape}")
    indices = list(source.layout.indices())
    sample = source.sample(indices, psf.size)
    asked, preset = preset, choose(preset, sample, psf)
    warnings = [*psf.warnings]
    if pixels.dtype.kind == "f" and (lost := pixels.size - np.isfinite(pixels).sum()):
        warnings.append(f"{lost} NaN or infinite pixels were treated as missing and filled in")
    if preset.fidelity.type == "kl" and sample.levels.lowest < 0:
        warnings.append("negative pixels under Poisson noise were taken as a subtracted background")
    if asked.strength != 1 and asked.regulariser == preset.regulariser:
        warnings.append("strength scales only automatic weights, and there are none")

    image = np.empty(pixels.shape, preset.precision)
    whole: Solution | None = None
    for done, index in enumerate(indices):
        monitor = Monitor(watch, _scorer(source, reference, index), log_every)
        monitor = monitor.part(done / len(indices), (done + 1) / len(indices), whole)
        plane = source.read(index, dtype=preset.precision)
        solution, algorithm, doubts = restore_plane(plane, psf, preset, monitor)
        source.layout.plane(image, index)[...] = source.encoded(solution.x)
        preset, warnings = preset.replace(algorithm=algorithm), warnings + doubts
        if whole:
            solution = replace(
                whole.followed_by(solution), objective=whole.objective + solution.objective
            )
        whole = solution
    assert whole
    return Result(
        image=image,
        preset=preset,
        iterations=len(whole.history),
        stop_reason=whole.stop_reason,
        solve_seconds=whole.seconds,
        objective=whole.objective,
        history=whole.history,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _scorer(
    source: Source, reference: np.ndarray | None, index: Index
) -> Callable[[np.ndarray], float] | None:
    if reference is None:
        return None
    truth, peak = source.layout.plane(reference, index), peak_of(reference)
    return lambda x: psnr(source.encoded(x), truth, peak)
