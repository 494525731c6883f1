"""The one table of kernels: how each type of `kernel` section becomes a point spread function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.psf import storage
from deblurcli.psf.models import microscopes, optics, shapes
from deblurcli.psf.stated import needs_optics
from deblurcli.psf.taps import Psf, psf_from_centred, stack, trim
from deblurcli.settings.angles import has_angle, in_pixels
from deblurcli.settings.section import Section
from deblurcli.settings.sections import kernels


class Kind(NamedTuple):
    build: Callable[[Any], Psf]
    complete: Callable[[Any, Mapping[str, float]], Any] = lambda section, spacing: section
    """Fills in the keys that are left to the image's pixel size, or raises InputError."""
    per_image: Callable[[Any], bool] = lambda section: False
    """Whether it can be built without an image, but differs with one."""


def drawn(shape: Callable[..., np.ndarray]) -> Kind:
    """For a function from the section's keys to taps."""

    def build(section: Section) -> Psf:
        values = shape(**section.model_dump(exclude={"type"}))
        return psf_from_centred(values, "ZYX"[-values.ndim :])

    return Kind(build, _on_the_sky, has_angle)


def _on_the_sky(section: Section, spacing: Mapping[str, float]) -> Section:
    return in_pixels(section, spacing.get("arcseconds"))


def _stars(section: kernels.StarsKernel) -> Psf:
    from deblurcli.psf.measured.star_kernel import star_psf

    return star_psf(section)[0]


def _edge(section: kernels.EdgeKernel) -> Psf:
    from deblurcli.psf.measured.edge import edge_psf

    return edge_psf(section)


def _channels(section: kernels.ChannelKernels) -> Psf:
    parts = [build_psf(kernel) for kernel in section.kernels]
    if any(part.channels > 1 for part in parts):
        raise SettingsError("a list of kernels takes one grey kernel for each channel")
    if len({len(part.size) for part in parts}) > 1:
        raise SettingsError("the kernels of a list must all be flat, or all be volumes")
    return _joined(stack([part.taps[0, 0] for part in parts])[None], parts)


def _grid(section: kernels.GridKernels) -> Psf:
    parts = [build_psf(kernel) for row in section.kernels for kernel in row]
    parts = [part.as_channels or part for part in parts]
    if any(len(part.size) > 2 for part in parts):
        raise SettingsError("the kernels of a grid must be flat, not volumes")
    if len({part.channels for part in parts}) > 1:
        raise SettingsError("the kernels of a grid must all be grey, or all be colour")
    joined = _joined(stack([part.taps[0] for part in parts]), parts)
    return replace(joined, rows=len(section.kernels), smooth=section.smooth)


def _joined(taps: np.ndarray, parts: Sequence[Psf]) -> Psf:
    if any(len(part.taps) > 1 for part in parts):
        raise SettingsError("a kernel that varies over the image cannot be one of several")
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    spacing = next((part.spacing for part in parts if part.spacing), {})
    return Psf(trim(taps), warnings, spacing=spacing)


def _each(
    section: kernels.ChannelKernels | kernels.GridKernels, spacing: Mapping[str, float]
) -> Section:
    def done(part: Any) -> Any:
        return tuple(map(done, part)) if isinstance(part, tuple) else completed(part, spacing)

    return section.replace(kernels=done(section.kernels))


def _any_per_image(section: kernels.ChannelKernels | kernels.GridKernels) -> bool:
    rows = section.kernels if section.type == "grid" else (section.kernels,)
    return getattr(section, "or_last", False) or any(
        KERNELS[part.type].per_image(part) for row in rows for part in row
    )


def _blind(section: kernels.BlindKernel) -> Psf:
    raise SettingsError(
        "a blind kernel exists only once `deblur run IMAGE -k blind` has estimated it; "
        "that saves it as OUTPUT.kernel.npy, which can be named here"
    )


KERNELS = {
    "gaussian": drawn(shapes.gaussian),
    "box": drawn(shapes.box),
    "disk": drawn(shapes.disk),
    "motion": drawn(shapes.motion),
    "rational": drawn(shapes.rational),
    "none": drawn(lambda: np.ones((1, 1))),
    "airy": drawn(optics.airy),
    "moffat": drawn(optics.moffat),
    **dict.fromkeys(
        ("microscope", "widefield", "confocal", "spinning-disk", "light-sheet", "multiphoton"),
        Kind(microscopes.build, microscopes.complete, needs_optics),
    ),
    "file": Kind(storage.file_psf, storage.complete, storage.has_scale),
    "stars": Kind(_stars, per_image=lambda section: section.image is None),
    "edge": Kind(_edge),
    "channels": Kind(_channels, _each, _any_per_image),
    "grid": Kind(_grid, _each, _any_per_image),
    "blind": Kind(_blind),
}


def build_psf(section: kernels.KernelSettings, spacing: Mapping[str, float] | None = None) -> Psf:
    """`spacing` is the image's micrometres a pixel by axis letter, for what is `auto`."""
    return KERNELS[section.type].build(completed(section, spacing or {}))


def completed(
    section: kernels.KernelSettings, spacing: Mapping[str, float]
) -> kernels.KernelSettings:
    return KERNELS[section.type].complete(section, spacing)


def kernel_files(section: object) -> list[Path]:
    """The files that a section names, at any depth."""
    if isinstance(section, Section):
        section = tuple(dict(section).values())
    if isinstance(section, tuple):
        return [path for part in section for path in kernel_files(part)]
    return [section] if isinstance(section, Path) else []
