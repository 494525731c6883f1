"""The job of `deblur inspect`: what is read and measured of one file. Nothing is written."""

import math
from dataclasses import dataclass
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import numpy as np

from deblurcli.errors import DeblurError
from deblurcli.estimate.discipline import suited_by_format, suited_preset
from deblurcli.estimate.sample import sample_of
from deblurcli.estimate.sharpness import sharpness_of
from deblurcli.estimate.survey import survey
from deblurcli.estimate.validity import open_source
from deblurcli.files.formats.table import format_of_content
from deblurcli.files.picture import Picture
from deblurcli.files.storage.limits import within
from deblurcli.image.exposure import Exposure
from deblurcli.image.selection import channel_names, channel_optics
from deblurcli.image.source import Source
from deblurcli.jobs import choosing
from deblurcli.jobs.task_images import read_input
from deblurcli.pipeline.forecast import forecast
from deblurcli.psf.fit import fit_kernel
from deblurcli.psf.models import shapes
from deblurcli.psf.taps import Psf
from deblurcli.settings.loader import load_preset

_ASSUMED = Psf(shapes.gaussian(1, 9)[None, None])
"""Where the blur is not known before the run, the noise is measured as if under this slight one."""


@dataclass(frozen=True)
class Inspection:
    """A line of `--json`. What is not known is None."""

    input: str
    error: str | None = None
    format: str | None = None
    shape: tuple[int, ...] | None = None
    axes: str | None = None
    dtype: str | None = None
    images: int | None = None
    """How many the file holds. All else is of the first, except the time."""
    voxel_size: dict[str, float] | None = None
    """Micrometres by axis letter."""
    arcseconds: float | None = None
    """On the sky, from one pixel to the next."""
    channels: list[dict[str, Any]] | None = None
    """Each one's `name`, and the `optics` that the file states."""
    noise: list[dict[str, Any]] | None = None
    """As a preset's section, for each channel that is restored by itself."""
    noise_level: float | None = None
    """The first channel's deviation of the noise at its mean."""
    saturation: float | None = None
    """The share of the values that pile up at the highest."""
    sharpness: float | None = None
    preset: str | None = None
    """The one that `deblur run` would choose."""
    reason: str | None = None
    """What the file was taken for, or why no preset was chosen."""
    advice: str | None = None
    """What `deblur run` would need to be told."""
    seconds: float | None = None
    memory: int | None = None
    """These two are rough forecasts for `deblur run`; the memory is in bytes."""
    warnings: tuple[str, ...] = ()


def inspected(path: Path, axes: str | None) -> Inspection:
    """A failure comes back in `error`."""
    try:
        with within(None, Path(gettempdir())):
            return _of_picture(path, read_input(path, axes))
    except MemoryError:
        return Inspection(str(path), "not enough memory for this image")
    except (DeblurError, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error).removeprefix(f"{path}: ")
        return Inspection(str(path), cause)
    except Exception as error:  # A bug that one image provokes must not cost the whole table.
        return Inspection(str(path), f"unexpected {type(error).__name__}: {error}")


def _of_picture(path: Path, picture: Picture) -> Inspection:
    stated = picture.metadata
    suited = suited_by_format(format_of_content(path)) or suited_preset(picture)
    described = zip(channel_names(picture), channel_optics(picture), strict=True)
    channels = [
        {"name": name or None, "optics": {k: v for k, v in own._asdict().items() if v} or None}
        for name, own in described
    ]
    advice = None if suited.preset else choosing.what_to_type(picture)
    psf = _ASSUMED
    if suited.preset == "microscopy":  # The other presets find the blur in the picture.
        try:
            psf = fit_kernel(load_preset(suited.preset), [Exposure(picture)]).psf
        except DeblurError as error:
            advice = choosing.advised(str(error), suited)
    seconds, memory = forecast(suited.preset, picture, psf.size) if suited.preset else (None, None)
    return Inspection(
        str(path),
        format=picture.format,
        shape=picture.pixels.shape,
        axes=picture.axes,
        dtype=picture.pixels.dtype.name,
        images=1 + len(picture.further),
        voxel_size=stated.spacing or None,
        arcseconds=stated.arcseconds,
        channels=channels,
        preset=suited.preset,
        reason=suited.reason,
        advice=advice,
        seconds=None if advice else seconds,
        memory=None if advice else memory,
        warnings=stated.notes,
        **_measured(picture, psf),
    )


def _measured(picture: Picture, psf: Psf) -> dict[str, Any]:
    preset = load_preset("microscopy" if psf is not _ASSUMED else None)
    source = open_source(Exposure(picture), preset, psf.taps)[0]
    layout, surveys, piled = source.layout, [], 0
    for channel in range(layout.channels):
        # Where some channels are copied, the kernels are not one for each.
        indices, taps = layout.indices(channel), psf.taps[:, [min(channel, psf.channels - 1)]]
        if (sample := sample_of(source, indices, psf.size)).levels.observed:
            surveys.append(survey(sample, taps, preset.noise))
            piled += _count(source, indices, sample.levels.highest) if sample.levels.clipped else 0
    if not surveys:
        return {}
    return {
        "noise": [each.noise.model_dump(mode="json") for each in surveys],
        "noise_level": surveys[0].sigma,
        "saturation": piled / math.prod(layout.shape),
        "sharpness": sharpness_of(open_source(Exposure(picture), preset)[0]),
    }


def _count(source: Source, indices: list[tuple[int, ...]], level: float) -> int:
    strips = (source.raw(index, strip) for index in indices for strip in source.strips())
    return sum(int(np.count_nonzero(strip >= level)) for strip in strips)
