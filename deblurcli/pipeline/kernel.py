"""From the `kernel` section, or an array, to a prepared point spread function."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.files.kernels import read_calibrated
from deblurcli.model import kernels, optics
from deblurcli.model.measured import faults
from deblurcli.model.psf import Psf, normalise, stack, trim
from deblurcli.settings import kernels as sections

MAX_SIDE = 4097
"""Of a generated kernel, in pixels."""
MAX_VOXELS = 1 << 26
_MAX_COLOURS = 4
_SAME_SPACING = 0.03
"""Pixel sizes that differ by less than this share count as equal."""


def build_psf(settings: sections.KernelSettings, spacing: Mapping[str, float] | None = None) -> Psf:
    """`spacing` is the image's micrometres a pixel by axis letter, for what is `auto`."""
    refuse_blind(settings)
    settings = with_spacing(settings, spacing or {})
    if isinstance(settings, sections.StarsKernel):
        return star_psf(settings)[0]
    if isinstance(settings, sections.ChannelKernels):
        parts = [build_psf(kernel) for kernel in settings.kernels]
        if any(part.channels > 1 for part in parts):
            raise SettingsError("a list of kernels takes one grey kernel for each channel")
        if len({len(part.size) for part in parts}) > 1:
            raise SettingsError("the kernels of a list must all be flat, or all be volumes")
        return _joined(trim(stack([part.taps[0, 0] for part in parts])[None]), parts)
    if isinstance(settings, sections.GridKernels):
        parts = [build_psf(kernel) for row in settings.kernels for kernel in row]
        parts = [part.as_channels or part for part in parts]
        if any(len(part.size) > 2 for part in parts):
            raise SettingsError("the kernels of a grid must be flat, not volumes")
        if len({part.channels for part in parts}) > 1:
            raise SettingsError("the kernels of a grid must all be grey, or all be colour")
        return _joined(trim(stack([part.taps[0] for part in parts])), parts, len(settings.kernels))
    if isinstance(settings, sections.FileKernel):
        return _from_file(settings)
    if isinstance(settings, sections.WidefieldKernel):
        return _widefield(settings)
    values = _generate(settings)
    return psf_from_array(values, "ZYX"[-values.ndim :])


def refuse_blind(settings: sections.KernelSettings | None) -> None:
    if isinstance(settings, sections.BlindKernel):
        raise SettingsError(
            "a blind kernel exists only once `deblur run IMAGE -k blind` has estimated it; "
            "that saves it as OUTPUT.kernel.npy, which can be named here"
        )


def star_psf(settings: sections.StarsKernel) -> tuple[Psf, list[int]]:
    """The kernel, and the number of stars that each channel's is the average of."""
    from deblurcli.estimate.stars import average_stars

    values, axes, spacing = read_calibrated(settings.image)
    try:
        if "T" in axes:
            raise SettingsError("stars are taken from one image or volume, not a time series")
        found = [average_stars(channel, settings.size) for channel in by_channel(values, axes)]
        psf = _normalised(stack([kernel for kernel, _ in found]))
    except SettingsError as error:
        raise SettingsError(f"{settings.image}: {error}") from None
    counts = [count for _, count in found]
    few = f"{settings.image.name} has under three usable stars, too few to tell an odd one"
    return replace(psf, warnings=(few,) if min(counts) < 3 else (), spacing=spacing), counts


def psf_from_array(values: np.ndarray, axes: str) -> Psf:
    """Normalise and trim a kernel. C or S holds channels, and any other third axis is depth.

    An unnamed axis may have meant channels; `suited` decides once the image is known.
    """
    values = np.asarray(values, np.float64)
    psf = _normalised(by_channel(values, axes))
    if values.ndim == 3 and len(psf.size) == 3 and "Z" not in axes:
        with suppress(SettingsError):  # A volume may have empty planes; a channel may not.
            return replace(psf, as_channels=_normalised(by_channel(values, axes)[0]))
    return psf


def by_channel(values: np.ndarray, axes: str) -> np.ndarray:
    """A kernel's values shaped (channels, *size)."""
    extra = [i for i, axis in enumerate(axes) if axis not in "YX"]
    named = [i for i in extra if axes[i] in "CS"]
    if values.ndim not in (2, 3, 4) or not values.size or len(named) > 1:
        raise SettingsError(
            f"a kernel needs two axes, and at most depth and channels besides, not {values.shape}"
        )
    if values.ndim == 2:
        return values[None]
    if values.ndim == 3:
        values = np.moveaxis(values, extra[0], 0)
        return values if named or len(values) == 1 else values[None]
    extra.sort(key=lambda i: (i not in named, axes[i] == "Z"))
    values = np.moveaxis(values, extra, (0, 1))
    return values[:, 0] if values.shape[1] == 1 else values


def suited(psf: Psf, shape: Sequence[int], axes: str) -> Psf:
    """The reading of a kernel that fits an image: as a volume, or as one kernel a channel."""
    if psf.as_channels is None:
        return psf
    count = psf.as_channels.channels
    matches = any(axis in "CS" and n == count for axis, n in zip(axes, shape, strict=True))
    deep = "Z" in axes or "Q" in axes
    return psf.as_channels if matches and (not deep or count <= _MAX_COLOURS) else psf


def centred(psf: Psf) -> Psf:
    """Without any offset of less than a pixel."""
    from deblurcli.model.preparation import recentred

    return replace(psf, taps=np.array([[recentred(k) for k in region] for region in psf.taps]))


def needs_spacing(settings: sections.KernelSettings | None) -> bool:
    """Whether the kernel can be built only once the image's pixel size is known."""
    if isinstance(settings, sections.ChannelKernels):
        return any(map(needs_spacing, settings.kernels))
    if isinstance(settings, sections.GridKernels):
        return any(needs_spacing(kernel) for row in settings.kernels for kernel in row)
    return isinstance(settings, sections.WidefieldKernel) and bool(_unknown(settings))


def with_spacing(
    settings: sections.KernelSettings, spacing: Mapping[str, float]
) -> sections.KernelSettings:
    """The section with its `auto` pixel and step taken from an image's spacing."""
    if not needs_spacing(settings):
        return settings
    if isinstance(settings, sections.ChannelKernels):
        filled = tuple(with_spacing(kernel, spacing) for kernel in settings.kernels)
        return settings.model_copy(update={"kernels": filled})
    if isinstance(settings, sections.GridKernels):
        rows = tuple(tuple(with_spacing(k, spacing) for k in row) for row in settings.kernels)
        return settings.model_copy(update={"kernels": rows})
    assert isinstance(settings, sections.WidefieldKernel)
    wanted = _unknown(settings)
    if missing := [name for name, axis in wanted.items() if not spacing.get(axis)]:
        example = ",".join({"pixel": "pixel=130nm", "step": "step=300nm"}[n] for n in missing)
        flat = " (or planes=1 for a flat image)" if "step" in missing else ""
        raise InputError(
            f"the widefield kernel needs its {' and '.join(missing)}, which no image file gives; "
            f"add your own values to the kernel, like {example}{flat}"
        )
    found = {name: float(spacing[axis]) for name, axis in wanted.items()}
    if not all(0.001 <= value < 30 for value in found.values()):
        raise InputError(
            "the file's pixel size is not a microscope's; give the widefield kernel "
            "your own values, like pixel=130nm,step=300nm"
        )
    return settings.model_copy(update=found)


def mismatches(psf: Psf, spacing: Mapping[str, float]) -> list[str]:
    """A warning if the kernel was sampled at another pixel size than the image."""
    shared = [a for a in "ZYX"[-len(psf.size) :] if psf.spacing.get(a) and spacing.get(a)]
    if all(abs(psf.spacing[a] / spacing[a] - 1) <= _SAME_SPACING for a in shared):
        return []
    ours, theirs = (
        ", ".join(f"{a.lower()} {sizes[a]:.4g}" for a in shared) for sizes in (psf.spacing, spacing)
    )
    return [
        f"the kernel's pixel size ({ours} um) is not the image's ({theirs} um); "
        "resample it with `deblur kernel PSF --like IMAGE -o resampled.tif`"
    ]


def _unknown(settings: sections.WidefieldKernel) -> dict[str, str]:
    """The keys that are still `auto`, each with the axis that gives it."""
    keys = {"pixel": "X"} if settings.planes == 1 else {"pixel": "X", "step": "Z"}
    return {name: axis for name, axis in keys.items() if getattr(settings, name) == "auto"}


def _normalised(channels: np.ndarray) -> Psf:
    return Psf(trim(np.stack([normalise(channel) for channel in channels])[None]))


def _joined(taps: np.ndarray, parts: Sequence[Psf], rows: int = 1) -> Psf:
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    return Psf(taps, warnings, rows, next((part.spacing for part in parts if part.spacing), {}))


def _from_file(settings: sections.FileKernel) -> Psf:
    values, axes, spacing = read_calibrated(settings.path)
    try:
        psf = psf_from_array(values, axes)
    except SettingsError as error:
        raise SettingsError(f"{settings.path}: {error}") from None

    def checked(reading: Psf, channels: np.ndarray) -> Psf:
        found = " and ".join(dict.fromkeys(f for channel in channels for f in faults(channel)))
        warning = (
            f"the kernel {settings.path.name} {found}; if it is a measured PSF, mend it with "
            f"`deblur kernel {settings.path.name} --prepare -o prepared.tif`"
        )
        return replace(reading, warnings=(warning,) if found else (), spacing=spacing)

    channels = by_channel(values, axes)
    other = psf.as_channels and checked(psf.as_channels, channels[0])
    return replace(checked(psf, channels), as_channels=other)


def _widefield(settings: sections.WidefieldKernel) -> Psf:
    pixel, step = float(settings.pixel), 0.0 if settings.planes == 1 else float(settings.step)
    lens = optics.Objective(settings.na, settings.micrometres, settings.index)
    planes = settings.planes or lens.planes(step)
    size = settings.size or lens.side(pixel, planes // 2 * step)
    _check_side(size, planes)
    values = optics.widefield(lens, pixel, step, size, planes)
    spacing = {"Y": pixel, "X": pixel} | ({"Z": step} if planes > 1 else {})
    return replace(psf_from_array(values, "ZYX"), spacing=spacing)


def _generate(settings: sections.KernelSettings) -> np.ndarray:
    match settings:
        case sections.GaussianKernel(sigma=sigma, size=size, sigma_z=sigma_z):
            if sigma_z is None:
                _check_side(size or 8 * sigma)
                return kernels.gaussian(sigma, size)
            _check_side(size or 8 * sigma, 8 * sigma_z)
            return kernels.gaussian_volume(sigma, sigma_z, size)
        case sections.AiryKernel(fwhm=fwhm, radius=radius, size=size):
            radius = radius or (fwhm or 0) * optics.RADIUS_PER_FWHM
            _check_side(size or 12 * radius)
            return optics.airy(radius, size)
        case sections.MoffatKernel(fwhm=fwhm, beta=beta, size=size):
            _check_side(size or 12 * fwhm)
            return optics.moffat(fwhm, beta, size)
        case sections.BoxKernel(size=size):
            _check_side(size)
            return kernels.box(size)
        case sections.DiskKernel(radius=radius):
            _check_side(2 * radius)
            return kernels.disk(radius)
        case sections.MotionKernel(length=length, angle=angle):
            _check_side(length)
            return kernels.motion(length, angle)
        case sections.RationalKernel(size=size):
            _check_side(size)
            return kernels.rational(size)
    return np.ones((1, 1))


def _check_side(side: float, planes: float = 1) -> None:
    if side > MAX_SIDE:
        raise SettingsError(f"the kernel would be {side:.0f} pixels wide; the limit is {MAX_SIDE}")
    if planes > MAX_SIDE or planes * side**2 > MAX_VOXELS:
        raise SettingsError(
            f"the kernel would be {planes:.0f} x {side:.0f} x {side:.0f} voxels, which is too large"
        )
