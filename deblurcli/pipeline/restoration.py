"""Restore an array: choose the settings once a channel, then solve piece by piece."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate.sample import Sample, sample_of
from deblurcli.files.storage.mapped import allocate
from deblurcli.image.source import Exposure, Source
from deblurcli.model.problem import Scale
from deblurcli.pipeline import channels
from deblurcli.pipeline.assembly import Assembly, Result
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.piece import Mapper
from deblurcli.pipeline.tiles import choose_tile
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.section import chosen
from deblurcli.solvers.driver import Monitor


class Resources(NamedTuple):
    """Where a restoration runs, and who follows it."""

    monitor: Monitor = Monitor()
    memory: int | None = None
    mapper: Mapper | None = None
    """Does the work of a tiled image."""
    dtype: np.dtype | None = None
    """Of the result, which may then be kept on disk. By default that of the arithmetic."""


class _Channel(NamedTuple):
    preset: Resolved
    psf: Psf
    scale: Scale


def restore_exposure(exposure: Exposure, psf: Psf, preset: Preset, resources: Resources) -> Result:
    """`psf` has been fitted to the image."""
    (picture, mask, truth), shape = exposure, exposure.picture.pixels.shape
    source = exposure.source(preset.linear_light, len(psf.size) == 3)
    if truth is not None and truth.shape != shape:
        raise InputError(f"the reference has shape {truth.shape}, the image {shape}")
    preset = preset.replace(spacing=chosen(preset.spacing, _voxel(picture.metadata.spacing)))
    unchanged = _changes_nothing(psf, preset) and mask is None
    plans, warnings = _plan(source, psf, preset, unchanged)
    wide = unchanged or any(plan.preset.precision == "float64" for plan in plans)
    out = allocate(shape, resources.dtype or (np.float64 if wide else np.float32))
    run, layout = Assembly(source, out, truth, resources.monitor, warnings), source.layout
    if unchanged:
        for index, strip in product(layout.indices(), source.strips()):
            run.copy(index, strip)
        return run.result([plan.preset.replace(tile="none") for plan in plans], psf)
    tile = preset.tile
    if tile == "auto":
        costliest = max(plans, key=lambda plan: plan.preset.precision).preset
        tile = choose_tile(costliest, psf, (layout.samples, *layout.extent), resources.memory)
    used = [
        run.channel(number, plan.preset.replace(tile=tile), plan.psf, plan.scale, resources.mapper)
        for number, plan in enumerate(plans)
    ]
    return run.result(used, psf)


def _plan(
    source: Source, psf: Psf, preset: Preset, unchanged: bool
) -> tuple[list[_Channel], list[str]]:
    plans, warnings, usable = [], [*psf.warnings], unchanged
    if source.pixels.dtype.kind == "f" and not unchanged and (lost := source.non_finite()):
        warnings.append(f"{lost} NaN or infinite pixels were treated as missing and filled in")
    for channel, (asked, kernel) in enumerate(channels.split(preset, psf, source.layout)):
        sample = sample_of(source, source.layout.indices(channel), kernel.size)
        plans.append(_Channel(choose(asked, sample, kernel), kernel, sample.scale()))
        usable = usable or bool(sample.levels.observed)
        warnings += _remarks(asked, plans[-1].preset, sample)
    if not usable:
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    return plans, warnings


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
