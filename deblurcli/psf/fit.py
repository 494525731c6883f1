"""The one way from a preset and an image to the kernel that the image is restored with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.estimate.colour_filters import settled_mosaic
from deblurcli.estimate.selection import is_transmitted, settled_selection
from deblurcli.estimate.validity import open_source
from deblurcli.files.crop import Crop
from deblurcli.files.formats.table import is_fits
from deblurcli.files.metadata.colour import LINEAR, may_be_srgb
from deblurcli.files.picture import Picture
from deblurcli.image.exposure import Exposure
from deblurcli.image.mosaic import levelled
from deblurcli.image.selection import Selection, channel_count, selected
from deblurcli.image.source import Source
from deblurcli.psf.stated import needs_optics, with_axes_of, with_stated_optics
from deblurcli.psf.table import KERNELS, build_psf
from deblurcli.psf.taps import SAME_SPACING, Psf, suited, warned
from deblurcli.psf.voxel import misshapen, sampled, scale_of, voxel_of
from deblurcli.runtime.notices import STATED, begin_stage
from deblurcli.settings.angles import in_pixels
from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.kernels import ChannelKernels, NoKernel

_EVIDENCE = 512
"""A smaller crop is widened to about this side, as it says too little of a blind kernel."""


class Fitted(NamedTuple):
    preset: Preset
    """With all that depends on the file filled in, and allowing for an estimate's error."""
    given: Psf
    """As it was named or estimated, which is what a record's checksum is of."""
    psf: Psf
    """For the selected channels, read as a volume or as channels, and centred if asked for."""

    @property
    def is_idle(self) -> bool:
        """Whether there is neither a blur to undo nor noise to remove."""
        return self.psf.taps.size == 1 and self.preset.regulariser == ()


def fit_kernel(
    preset: Preset,
    exposures: Sequence[Exposure],
    known: Psf | None = None,
    crop: Crop | None = None,
) -> Fitted:
    """For the first exposure; a blind kernel is estimated from all. `known` saves building it."""
    begin_stage("finding the blur" if known is None else "reading")
    settled, copied = settled_selection(preset, exposures[0].picture)
    selection, kernel = Selection.of(exposures[0].picture, settled), preset.kernel
    if kernel is not None and kernel.type == "channels" and kernel.or_last:
        return _fit_repeated(preset, kernel, exposures, selection)
    if preset.channels == "auto" and needs_optics(kernel) and is_transmitted(selection.picture):
        return _fit_nothing(settled)
    parts = [selection.taken(exposures[0])]
    parts += (
        selected(each, settled_selection(preset, each.picture)[0])[0] for each in exposures[1:]
    )
    fitted = _fit_selected(settled, parts, selection, known, selection.placed(crop))
    return fitted if fitted.is_idle else fitted._replace(psf=warned(fitted.psf, *copied))


def _fit_selected(
    preset: Preset,
    exposures: Sequence[Exposure],
    selection: Selection,
    known: Psf | None,
    crop: Crop | None,
) -> Fitted:
    preset, recognised = settled_mosaic(preset, exposures[0].picture)
    exposures = [each.as_mosaic(preset.mosaic) for each in exposures]
    exposures = [each._replace(picture=levelled(each.picture)) for each in exposures]
    picture = exposures[0].picture
    preset = in_pixels(preset, picture.metadata.arcseconds)
    if preset.linear_light == "auto" and not may_be_srgb(picture):
        preset = preset.replace(linear_light=False)
    stored, voxel = preset.replace(linear_light=False), voxel_of(preset, picture)
    if (asked := preset.kernel) is None:
        if known is None:
            raise SettingsError("no kernel was given")
    elif asked.type == "stars" and asked.image is None:
        from deblurcli.psf.measured.star_kernel import own_kernel

        if known is None:
            source = open_source(Exposure(picture), preset)[0]
            preset, known = own_kernel(source, asked, preset)
    elif asked.type != "blind":
        shaped = asked if known else with_axes_of(asked, picture)
        kernel, notes = with_stated_optics(shaped, selection)
        kernel = sampled(kernel, preset, picture)
        preset, known = preset.replace(kernel=kernel), known or build_psf(kernel)
        known = replace(known, warnings=(*notes, *known.warnings))
    elif known is None:
        from deblurcli.psf.blind.estimate import estimate_psf

        if crop:
            more = max(_EVIDENCE - min(crop.width, crop.height), 0) // 2
            exposures = [each.part(crop.widened(each.picture, more)) for each in exposures]
        preset = stored if picture.metadata.linear else preset
        preset, known = estimate_psf(
            [open_source(each, stored)[0] for each in exposures], preset, picture.format, not crop
        )
    psf = _suited(known, selection, picture)
    psf = warned(psf, *voxel.conflicts, *(misshapen(voxel) if len(psf.size) == 3 else ()))
    if preset.linear_light == "auto":
        preset = preset.replace(
            linear_light=_mixes_light(open_source(exposures[0], stored)[0], psf, picture.format)
        )
    if preset.centre_kernel:
        from deblurcli.psf.measured.bead import recentred

        psf = replace(psf, taps=np.array([[recentred(k) for k in region] for region in psf.taps]))
    return Fitted(preset, known, warned(psf, *recognised, *_curve_warnings(picture, preset)))


def _curve_warnings(picture: Picture, preset: Preset) -> list[str]:
    """The only transfer curve that can be undone is sRGB's."""
    curve = picture.metadata.curve
    if curve is None or (curve == LINEAR and not preset.linear_light):
        return []
    how = "with the sRGB curve undone in its place" if preset.linear_light else "as stored"
    return [
        f"the file states the {curve} transfer curve, but was restored {how}, "
        "not in its own linear light, so edges of high contrast may ring"
    ]


def _mixes_light(source: Source, psf: Psf, format: str) -> bool:
    """Where the picture cannot tell, it is taken for a camera's."""
    from deblurcli.psf.blind.forms import reach
    from deblurcli.psf.blind.tone import mixes_light
    from deblurcli.psf.blind.viewing import pyramid_of

    kernel = psf.central().mean(0).clip(0)
    pyramid = pyramid_of([source]) if kernel.ndim == 2 else None
    if pyramid is None or not 1 <= reach(kernel) < pyramid.shortest / 6:
        return True
    return mixes_light(pyramid, kernel, format)


def _suited(known: Psf, selection: Selection, part: Picture) -> Psf:
    """A kernel may be given for each of the file's channels, or for each of those selected."""
    whole, axes = selection.picture, part.axes
    fits_whole = (known.as_channels or known).channels == channel_count(whole)
    shape = (whole if fits_whole and not selection.has_all_channels else part).pixels.shape
    if len(known.size) == 3 and axes == "YX" and whole.format == "tiff" and whole.further:
        raise InputError(
            "the kernel is a volume, but the file holds separate flat images; give one plane of "
            "it, as with -k FILE:plane=focus, or add --axes ZYX if they are the planes of a volume"
        )
    psf = suited(known, shape, axes, part.metadata.guessed_depth)
    if psf.channels not in (1, channel_count(whole), len(selection.channels)) and "C" in axes:
        picked = f", of which {len(selection.channels)} are restored"
        raise InputError(
            f"there are kernels for {psf.channels} channels; the image has {channel_count(whole)}"
            + picked * (not selection.has_all_channels)
        )
    return replace(psf, taps=psf.taps[:, selection.pick(range(psf.channels))])


def _fit_nothing(preset: Preset) -> Fitted:
    note = (
        f"{STATED}: it shows transmitted light, for which no fluorescence PSF holds, so it was "
        "copied; to restore it, describe its blur with -k, as in -k gaussian:sigma=1"
    )
    psf = warned(build_psf(NoKernel()), note)
    nothing = {"regulariser": (), "per_channel": (), "bounds": "auto", "linear_light": False}
    return Fitted(preset.replace(kernel=NoKernel(), **nothing), psf, psf)


def _fit_repeated(
    preset: Preset, kernel: ChannelKernels, exposures: Sequence[Exposure], selection: Selection
) -> Fitted:
    picture, count = selection.picture, len(kernel.kernels)
    cube = picture.axes == "ZYX" and is_fits(picture.format)
    channels = len(picture.pixels) if cube else len(selection.channels)
    if count in (channels, channel_count(picture)):
        return fit_kernel(preset.replace(kernel=kernel.replace(or_last=False)), exposures)
    last = fit_kernel(preset.replace(kernel=kernel.kernels[-1]), exposures)
    warning = f"{count} kernels were given, but the channels are {channels}, so the last was used"
    return last._replace(given=replace(last.given, warnings=(*last.given.warnings, warning)))


def common_psf(preset: Preset) -> Psf | None:
    """The kernel of every file, or None if each has its own."""
    assert preset.kernel is not None
    if KERNELS[preset.kernel.type].per_image(preset.kernel):
        return None
    try:
        kernel = sampled(preset.kernel, preset, None)
    except InputError:
        if len(scale_of(preset, None)) == 3:  # No file could add to it.
            raise
        return None
    return build_psf(kernel)


def mismatches(psf: Psf, spacing: Mapping[str, float]) -> list[str]:
    """A warning if the kernel was sampled at another pixel size than the image."""
    shared = [a for a in "ZYX"[-len(psf.size) :] if psf.spacing.get(a) and spacing.get(a)]
    if all(abs(psf.spacing[a] / spacing[a] - 1) <= SAME_SPACING for a in shared):
        return []
    ours, theirs = (
        ", ".join(f"{a.lower()} {sizes[a]:.4g}" for a in shared) for sizes in (psf.spacing, spacing)
    )
    return [
        f"the kernel's pixel size ({ours} um) is not the image's ({theirs} um); "
        "resample it with `deblur kernel PSF --like IMAGE -o resampled.tif`"
    ]
