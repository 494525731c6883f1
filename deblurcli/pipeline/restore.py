"""Restore an array: choose the settings once a channel, then solve piece by piece."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate.survey import Sample
from deblurcli.model.psf import Psf
from deblurcli.pipeline import channels
from deblurcli.pipeline.assembly import Assembly
from deblurcli.pipeline.choose import choose
from deblurcli.pipeline.kernel import centred, suited
from deblurcli.pipeline.pieces import Mapper
from deblurcli.pipeline.result import Result
from deblurcli.pipeline.source import Source
from deblurcli.pipeline.tiles import choose_tile
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.solvers.driver import Monitor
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
    spacing: Mapping[str, float] | None = None,
    out: np.ndarray | None = None,
    memory: int | None = None,
    mapper: Mapper | None = None,
) -> Result:
    """`out` receives the result in its own type; `mapper` does the work of a tiled image."""
    psf = suited(psf, pixels.shape, axes)
    if preset.centre_kernel:
        psf = centred(psf)
    masks, volume = (mask, alpha), len(psf.size) == 3
    source = Source(pixels, axes, *masks, linear_light=preset.linear_light, volume=volume)
    if reference is not None and reference.shape != pixels.shape:
        raise InputError(f"the reference has shape {reference.shape}, the image {pixels.shape}")
    layout, warnings = source.layout, [*psf.warnings]
    preset = preset.replace(spacing=chosen(preset.spacing, _voxel(spacing or {})))
    unchanged = _changes_nothing(psf, preset) and mask is None
    if pixels.dtype.kind == "f" and not unchanged and (lost := source.non_finite()):
        warnings.append(f"{lost} NaN or infinite pixels were treated as missing and filled in")

    plans, usable = [], unchanged
    for channel, (asked, kernel) in enumerate(channels.split(preset, psf, layout)):
        sample = source.sample(layout.indices(channel), kernel.size)
        plans.append((choose(asked, sample, kernel), kernel, sample.scale()))
        usable = usable or bool(sample.levels.observed)
        warnings += _remarks(asked, plans[-1][0], sample)
    if not usable:
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    wide = unchanged or any(settings.precision == "float64" for settings, *_ in plans)
    if out is None:
        out = np.zeros(pixels.shape, np.float64 if wide else np.float32)
    run = Assembly(source, out, reference, Monitor(watch, None, log_every), warnings)

    if unchanged:
        for index, strip in product(layout.indices(), source.strips()):
            run.copy(index, strip)
        return run.result([settings.replace(tile="none") for settings, *_ in plans], psf)
    shape = (layout.samples, *layout.extent)
    costliest = max(plans, key=lambda plan: plan[0].precision)[0]
    tile = choose_tile(costliest, psf, shape, memory).tile
    used = [
        run.channel(number, settings.replace(tile=tile), kernel, scale, mapper)
        for number, (settings, kernel, scale) in enumerate(plans)
    ]
    return run.result(used, psf)


def _voxel(spacing: Mapping[str, float]) -> tuple[float, float, float]:
    known = all(spacing.get(axis, 0) > 0 for axis in "ZYX")
    return (spacing["Z"], spacing["Y"], spacing["X"]) if known else (1.0, 1.0, 1.0)


def _changes_nothing(psf: Psf, preset: Preset) -> bool:
    """Without blur, regulariser or limits, the image is its own restoration, to the last bit."""
    plain = preset.bounds in ("auto", "none") and not getattr(preset.fidelity, "background", 0)
    return plain and set(psf.size) == {1} and preset.regulariser == ()


def _remarks(asked: Preset, settings: Preset, sample: Sample) -> list[str]:
    remarks = []
    if settings.fidelity.type == "kl" and sample.levels.lowest < 0:
        remarks.append("negative pixels under Poisson noise were taken as a subtracted background")
    if asked.strength != 1 and asked.regulariser == settings.regulariser:
        remarks.append("strength scales only automatic weights, and there are none")
    return remarks
