"""Kernels in image files and in text."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.files.formats import delimited, npy
from deblurcli.files.formats.table import format_of_content, format_of_name
from deblurcli.files.images import read_image, write_image
from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.pixels import as_rgb, cast, full_scale
from deblurcli.files.storage.atomic import replacing
from deblurcli.files.storage.limits import at_most, check_memory
from deblurcli.psf.measured.profile import faults
from deblurcli.psf.taps import Psf, by_channel, psf_from_array
from deblurcli.settings.sections.kernels import FileKernel

MAX_VALUES = 1 << 28
"""Of a kernel in an image file: 1024 x 1024 x 256."""


def file_psf(settings: FileKernel) -> Psf:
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


def read_calibrated(path: Path) -> tuple[np.ndarray, str, dict[str, float]]:
    """Float64 values, not normalised; their axes; and micrometres a pixel by axis letter."""
    try:
        if format_of_content(path) is None and format_of_name(path) is None:
            return delimited.read_table(path), "YX", {}
        with at_most(MAX_VALUES):
            picture = as_rgb(read_image(path))
    except InputError as error:
        raise SettingsError(f"kernel {error}") from None
    except MemoryError:
        raise SettingsError(f"kernel {path}: too large for the memory; save it as .npy") from None
    try:
        check_memory(picture.pixels.shape, 16)
    except InputError as error:
        raise SettingsError(f"kernel {path}: {error}") from None
    values, axes = picture.pixels.astype(np.float64), picture.axes
    if picture.alpha is not None:  # What is transparent passes no light.
        opacity = picture.alpha / full_scale(picture.alpha.dtype)
        values *= opacity[..., None] if "S" in axes else opacity
    if "S" in axes and (values == values[..., :1]).all():
        values, axes = values[..., 0], axes[:-1]
    kept = [i for i, axis in enumerate(axes) if axis in "YX" or values.shape[i] > 1]
    values, axes = values.reshape([values.shape[i] for i in kept]), "".join(axes[i] for i in kept)
    return values, axes, dict(picture.metadata.spacing)


def write_kernel(path: Path, taps: np.ndarray, spacing: Mapping[str, float] | None = None) -> None:
    """Write (channels, *size) taps in the format that the name asks for, atomically."""
    try:
        picture = (
            None
            if path.suffix.lower() in delimited.SUFFIXES
            else _picture(path, taps, spacing or {})
        )
        if picture is None and (len(taps) > 1 or taps.ndim > 3):
            raise InputError("text holds only one flat, grey kernel; write .npy or TIFF instead")
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            if picture is None:
                delimited.write_table(temporary, taps[0], path.suffix)
            else:
                write_image(temporary, picture)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _picture(path: Path, taps: np.ndarray, spacing: Mapping[str, float]) -> Picture:
    name = format_of_name(path)
    if name not in ("npy", "tiff", "png"):
        suffixes = ", ".join((".npy", ".tif", ".png", *delimited.SUFFIXES))
        raise SettingsError(f"{path}: a kernel is written as one of {suffixes}")
    if name == "png":
        if taps.ndim > 3:
            raise InputError("PNG cannot hold a volume; write TIFF or .npy instead")
        taps = cast(taps * (65535 / taps.max()), np.int32)
        if taps.min() < 0:
            raise InputError("PNG cannot hold negative values; write .npy or TIFF instead")
    taps = taps.astype({"npy": np.float64, "tiff": np.float32, "png": np.uint16}[name])
    axes = "YX".rjust(taps.ndim - 1, "Z")
    metadata = Metadata(spacing={a: spacing[a] for a in axes if a in spacing and name == "tiff"})
    if len(taps) == 1:
        return Picture(taps[0], axes, name, metadata=metadata)
    if len(taps) <= npy.MAX_SAMPLES and (taps.ndim == 3 or name == "npy"):
        return Picture(np.moveaxis(taps, 0, -1), axes + "S", name, metadata=metadata)
    return Picture(taps, "C" + axes, name, metadata=metadata)
