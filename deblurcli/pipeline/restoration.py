"""Restore an image: find what is data, then choose, solve and check each channel."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import count, product
from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate.sample import sample_of
from deblurcli.estimate.survey import survey
from deblurcli.estimate.validity import describe_gaps, open_source
from deblurcli.files.picture import Picture
from deblurcli.files.pixels import cast
from deblurcli.files.storage.mapped import allocate
from deblurcli.image.exposure import Exposure
from deblurcli.image.mosaic import is_mosaic
from deblurcli.image.selection import Selection
from deblurcli.image.source import Source
from deblurcli.pipeline import channels
from deblurcli.pipeline.assembly import Canvas
from deblurcli.pipeline.bayer import restore_mosaic
from deblurcli.pipeline.choice import with_usable_terms
from deblurcli.pipeline.correction import Channel, Surveyed, restore_channel
from deblurcli.pipeline.piece import Mapper
from deblurcli.pipeline.result import Result
from deblurcli.pipeline.tiles import announce, choose_tiling
from deblurcli.priors.sky import target_fwhm
from deblurcli.psf.taps import MAX_COLOURS, Psf
from deblurcli.psf.voxel import voxel_of
from deblurcli.runtime.notices import STATED, begin_stage
from deblurcli.settings.loader import with_target
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.solvers.driver import Monitor

KEEPING_PEAKS = "--dtype float32 keeps them"


class Resources(NamedTuple):
    """Where a restoration runs, and who follows it."""

    monitor: Monitor = Monitor()
    memory: int | None = None
    mapper: Mapper | None = None
    """Does the work of a tiled image."""
    dtype: np.dtype | None = None
    """Of the result, which may then be kept on disk. By default that of the arithmetic."""
    layers: Collection[str] = ("starless", "residual")
    """Which of the sky model's to keep."""


def restore_exposure(exposure: Exposure, psf: Psf, preset: Preset, resources: Resources) -> Result:
    """`psf` has been fitted to the image. What the preset does not select is copied."""
    selection, pixels = Selection.of(exposure.picture, preset), exposure.picture.pixels
    part = selection.taken(exposure)
    result = _restore(part, psf, selection.narrowed(preset), resources)
    if selection.is_whole:
        return result
    dtype = resources.dtype or np.promote_types(result.image.dtype, pixels.dtype)
    unknown, planes = np.broadcast_to(np.float32("nan"), pixels.shape), selection.plane_numbers()
    image = cast(result.image, dtype)
    selection.blend(image, part.picture.pixels, max(psf.size[-2:]) // 2)
    left, top = selection.box[:2]
    return replace(
        result,
        image=selection.put_back(image, pixels, dtype),
        layers={
            name: selection.put_back(layer, unknown, layer.dtype)
            for name, layer in result.layers.items()
        },
        points=tuple(
            p._replace(plane=planes.get(p.plane, p.plane), x=p.x + left, y=p.y + top)
            for p in result.points
        ),
    )


def _restore(exposure: Exposure, psf: Psf, preset: Preset, resources: Resources) -> Result:
    exposure = exposure.as_mosaic(preset.mosaic)
    if is_mosaic(exposure.picture):
        return restore_mosaic(partial(_restore, resources=resources), exposure, psf, preset)
    preset, replaced = with_usable_terms(preset, psf)
    picture, truth = _with_colours(exposure.picture, psf, preset), exposure.truth
    source, preset = open_source(exposure._replace(picture=picture), preset, psf.taps)
    if preset.sky and preset.sky.fwhm == "auto":  # One resolution for all channels.
        preset = with_target(preset, target_fwhm(psf.taps))
    if truth is not None and truth.shape != source.pixels.shape:
        raise InputError(f"the reference has shape {truth.shape}, the image {source.pixels.shape}")
    preset = preset.replace(spacing=voxel_of(preset, picture).proportions)
    begin_stage("measuring the noise")
    surveyed = _survey_channels(source, psf, preset)
    presets = [known.choose() for known in surveyed]
    remarks = [
        *replaced,
        *psf.warnings,
        *_plane_by_plane(source, psf),
        *(remark for pair in zip(surveyed, presets, strict=True) for remark in _remarks(*pair)),
    ]
    unchanged = _changes_nothing(psf, preset) and exposure.mask is None
    costliest = max(presets, key=lambda each: each.precision)
    out = allocate(
        source.pixels.shape, resources.dtype or (np.float64 if unchanged else costliest.precision)
    )
    layers = {name: allocate(out.shape, np.float32) for name in resources.layers if preset.sky}
    canvas = Canvas(source, out, truth, resources.monitor, resources.mapper, layers)
    layout = source.layout
    if unchanged:
        for place in product(layout.indices(), source.strips()):
            canvas.write(*place, source.raw(*place))
        return _result(out, psf, [each.replace(tile="none") for each in presets], [], remarks)
    if not any(known.sample.levels.observed for known in surveyed):
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    shape = (layout.samples, *layout.extent)
    tile, workers = tiling = choose_tiling(costliest, psf, shape, preset.tile, resources.memory)
    announce(costliest, psf, shape, tiling, len(layout.indices()))
    canvas = canvas._replace(workers=workers)
    done: list[Channel] = []
    for number, (known, first) in enumerate(zip(surveyed, presets, strict=True)):
        known = known._replace(asked=known.asked.replace(tile=tile))
        last = done[-1].assembly.last if done else None
        done.append(restore_channel(canvas, number, known, first.replace(tile=tile), last))
    if preset.tolerances.max_iter == "auto" and any(map(_stopped_short, done)):
        remarks.append(
            "the solver reached its limit before the image had settled; the result is usable, "
            "and a larger --max-iter would sharpen its brightest details a little more"
        )
    return _result(
        out, psf, [each.preset for each in done], done, [*remarks, *describe_gaps(source)]
    )


def _plane_by_plane(source: Source, psf: Psf) -> list[str]:
    layout = source.layout
    depth = layout.shape[layout.axes.index("Z")] if "Z" in layout.axes else 1
    if len(psf.size) == 3 or psf.taps.size == 1 or depth == 1:
        return []
    return [
        f"{STATED}: it is a stack of {depth} planes; the kernel is flat, so each was restored by "
        "itself, and light from out of focus stays. A 3-D kernel restores them as one volume"
    ]


def _stopped_short(channel: Channel) -> bool:
    return channel.assembly.stop_reason == "max_iter" and channel.preset.tolerances.tol > 0


def _with_colours(picture: Picture, psf: Psf, preset: Preset) -> Picture:
    """A cube's planes are colours under the sky model, and otherwise channels if each has a kernel.

    Colours are restored together, unless the preset has settings for each.
    """
    planes = len(picture.pixels) if picture.axes in ("ZYX", "CYX") and len(psf.size) == 2 else 0
    if preset.sky and 1 < planes <= MAX_COLOURS:
        return replace(picture, axes="CYX" if preset.per_channel else "SYX")
    return replace(picture, axes="CYX") if 1 < planes == psf.channels else picture


def _survey_channels(source: Source, psf: Psf, preset: Preset) -> list[Surveyed]:
    surveyed = []
    for channel, (asked, kernel) in enumerate(channels.split(preset, psf, source.layout)):
        sample = sample_of(source, source.layout.indices(channel), kernel.size)
        surveyed.append(Surveyed(asked, kernel, sample, survey(sample, kernel.taps, asked.noise)))
    return surveyed


def _result(
    out: np.ndarray, psf: Psf, presets: list[Resolved], done: list[Channel], remarks: list[str]
) -> Result:
    parts = [channel.assembly for channel in done]
    doubts = _doubts(done)
    masked = sum((part.masked for part in parts), Counter[str]())
    warnings = [*doubts, *remarks, *(warning for part in parts for warning in part.warnings)]
    warnings += (f"{name} masked and filled in: {n}" for name, n in masked.items())
    if (top := max((part.highest_cut for part in parts), default=0)) > 0:
        warnings.append(
            f"restored peaks reach {top:.6g} and were clipped to fit {out.dtype}; {KEEPING_PEAKS}"
        )
    history = tuple(row for part in parts for row in part.history)
    reasons = ["tolerance", *(part.stop_reason for part in parts if part.history)]
    kernel = psf.taps.reshape([n for n in psf.taps.shape[:2] if n > 1] + list(psf.size))
    field = psf.estimate.field if psf.estimate else None
    return Result(
        image=out,
        kernel=psf.estimate.values if psf.estimate and field is not None else kernel,
        kernels=field,
        preset=channels.join([preset.as_preset() for preset in presets]),
        iterations=len(history),
        stop_reason="max_iter" if "max_iter" in reasons else reasons[-1],
        solve_seconds=history[-1].seconds if history else 0.0,
        objective=sum((part.objective for part in parts), 0.0),
        history=history,
        warnings=tuple(dict.fromkeys(warnings)),
        verdict="doubtful" if doubts else "good" if done else "unchanged",
        points=tuple(point for part in parts for point in part.points),
        layers=parts[0].canvas.layers if parts else {},
        stages=parts[0].stages if parts else (),
    )


def _doubts(done: list[Channel]) -> list[str]:
    """Each once, with the file's numbers of the channels that it is about."""
    picked = done[0].preset.channels if done else "all"
    numbers = count(1) if isinstance(picked, str) or len(picked) != len(done) else picked
    about = defaultdict(list)
    for number, channel in zip(numbers, done, strict=False):
        if channel.doubt:
            about[channel.doubt].append(str(number))
    return [
        f"channel{'s' * (len(own) > 1)} {', '.join(own)}: " * (len(done) > 1) + doubt
        for doubt, own in about.items()
    ]


def _changes_nothing(psf: Psf, preset: Preset) -> bool:
    """Without blur, regulariser or limits, the image is its own restoration, to the last bit."""
    plain = preset.bounds in ("auto", "none") and not getattr(preset.fidelity, "background", 0)
    return plain and set(psf.size) == {1} and preset.regulariser == ()


def _remarks(known: Surveyed, settings: Resolved) -> list[str]:
    remarks, asked, sample = list(known.survey.warnings), known.asked, known.sample
    counted = settings.fidelity.type == "kl" or getattr(settings.fidelity, "unit_sigma", None)
    if counted and sample.levels.lowest < 0:
        remarks.append("negative pixels under Poisson noise were taken as a subtracted background")
    if asked.strength != 1 and asked.regulariser == settings.regulariser:
        remarks.append("strength scales only automatic weights, and there are none")
    if asked.algorithm.type != "auto" and asked.fidelity.type == "auto" and settings.regulariser:
        bounded = "without" if settings.bounds == "none" else "with"
        remarks.append(
            f"no fidelity was named, so the problem was chosen to suit {asked.algorithm.type}: "
            f"`{settings.fidelity.type}` {bounded} bounds; name the fidelity and the regulariser "
            "to give every method the same one"
        )
    return remarks
