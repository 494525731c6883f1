"""Kernels in image files, in MATLAB's and in text."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from deblurcli.errors import ComplexValuesError, InputError, SettingsError
from deblurcli.files.formats import delimited, matlab, npy
from deblurcli.files.formats.table import format_of_content, format_of_name, is_fits
from deblurcli.files.images import as_one_stack, read_image, write_image
from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.pixels import as_rgb, cast, full_scale
from deblurcli.files.storage.atomic import replacing
from deblurcli.files.storage.limits import at_most, check_memory
from deblurcli.psf.fields import is_field, read_field, write_field
from deblurcli.psf.measured.profile import faults
from deblurcli.psf.origin import OTF, WRAPPED, examined
from deblurcli.psf.taps import SAME_SPACING, Psf, by_channel, check_side, psf_from_centred, warned
from deblurcli.runtime.notices import STATED
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.kernels import FileKernel

MAX_VALUES = 1 << 28
"""Of a kernel in an image file: 1024 x 1024 x 256."""


def file_psf(settings: FileKernel) -> Psf:
    if is_field(settings.path):
        if settings.plane is not None or settings.oversample not in ("auto", 1):
            raise SettingsError(f"{settings.path}: a field takes neither plane nor oversample")
        return read_field(settings.path)
    values, axes, spacing = read_calibrated(settings.path)
    try:
        values, axes, remarks = as_meant(values, axes, settings)
        if settings.oversample not in ("auto", 1):
            values, spacing = _binned(values, axes, spacing, float(settings.oversample))
        psf = psf_from_centred(values, axes)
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
    return warned(replace(checked(psf, channels), as_channels=other), *remarks)


def as_meant(
    values: np.ndarray, axes: str, settings: FileKernel
) -> tuple[np.ndarray, str, tuple[str, ...]]:
    """The plane that was asked for, if any, with its centre in the middle; and messages."""
    channels, notes, name = by_channel(values, axes), [], settings.path.name
    if settings.plane is not None:
        stacks = channels if channels.ndim == 4 else channels[:, None]
        numbers = [_plane_number(stack, settings.plane) for stack in stacks]
        values = np.stack([stack[n - 1] for stack, n in zip(stacks, numbers, strict=True)])
        axes = "CYX"
        if settings.plane == "focus":
            listed = ", ".join(map(str, numbers))
            notes.append(f"{STATED} {name}: the focus is at plane {listed} of {stacks.shape[1]}")
    values, remarks = examined(values, axes, settings.unwrap)
    notes += [f"the kernel {name} {remark}" for remark in remarks if remark != WRAPPED]
    if WRAPPED in remarks:
        notes.append(f"{STATED} {name}: the kernel {WRAPPED}; unwrap=false leaves it as stored")
    return values, axes, tuple(notes)


def _plane_number(stack: np.ndarray, plane: int | str) -> int:
    """From 1. All planes may hold the same light, but it is most uneven in focus."""
    if isinstance(plane, str):
        return int(stack.var((1, 2)).argmax()) + 1
    if plane > len(stack):
        raise SettingsError(f"it has no plane {plane}; they are numbered 1 to {len(stack)}")
    return plane


def sampling(picture: Picture) -> dict[str, float]:
    """Micrometres a pixel by axis letter; and `arcseconds` and `oversampling`, where known."""
    sky = {key: getattr(picture.metadata, key) for key in ("arcseconds", "oversampling")}
    return picture.metadata.spacing | {key: value for key, value in sky.items() if value}


def has_scale(settings: FileKernel) -> bool:
    """Whether its resampling depends on the image."""
    left = settings.oversample == "auto" and is_fits(format_of_name(settings.path))
    return left and bool({"arcseconds", "oversampling"} & read_calibrated(settings.path)[2].keys())


def complete(settings: FileKernel, spacing: Mapping[str, float]) -> FileKernel:
    if not has_scale(settings):
        return settings.replace(oversample=chosen(settings.oversample, 1.0))
    own = read_calibrated(settings.path)[2]
    factor = own.get("oversampling", 1.0)
    if "arcseconds" in own and "arcseconds" in spacing:
        factor = spacing["arcseconds"] / own["arcseconds"]
    if not 0.1 <= factor <= 64:
        raise InputError(
            f"its pixels are {factor:.3g} times as wide as those of {settings.path.name}, by their "
            f"headers; if one is wrong, say -k {settings.path.name}:oversample=1"
        )
    return settings.replace(oversample=1.0 if abs(factor - 1) <= SAME_SPACING else round(factor, 4))


def _binned(
    values: np.ndarray, axes: str, spacing: dict[str, float], factor: float
) -> tuple[np.ndarray, dict[str, float]]:
    from deblurcli.psf.measured.bead import regridded

    if not np.isfinite(values).all():
        raise SettingsError("the kernel holds NaN or infinite values")
    check_side(max(values.shape) / factor)
    middle = [
        (n - 1) / 2 if _peaks_between(values, a) else n // 2 for a, n in enumerate(values.shape)
    ]
    order = [axes.index(axis) for axis in "YX"]
    flat = regridded(np.moveaxis(values, order, (0, 1)), [middle[a] for a in order], [factor] * 2)
    sizes = {
        key: size * factor if key != "Z" else size
        for key, size in spacing.items()
        if key != "oversampling"
    }
    return np.moveaxis(flat, (0, 1), order), sizes


def _peaks_between(values: np.ndarray, axis: int) -> bool:
    """Whether an even side is centred between its two middle pixels, as simulators make them."""
    line = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1).sum(1)
    return (
        len(line) % 2 == 0
        and len(line) > 2
        and line[len(line) // 2 - 1] > line[len(line) // 2 + 1]
        and line[len(line) // 2 - 1] > 0.97 * line[len(line) // 2]
    )


def read_calibrated(path: Path) -> tuple[np.ndarray, str, dict[str, float]]:
    """Float64 values, not normalised; their axes; and their `sampling`."""
    if is_field(path):
        raise SettingsError(f"kernel {path}: holds a blur that varies, but one kernel is needed")
    try:
        with at_most(MAX_VALUES):
            if format_of_content(path) or format_of_name(path):
                picture = as_rgb(as_one_stack(read_image(path)))
            elif matlab.is_matlab(path):
                picture = _of_matlab(path)
            else:
                return delimited.read_table(path), "YX", {}
    except ComplexValuesError:
        raise SettingsError(f"kernel {path}: its values are complex, like those of {OTF}") from None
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
    axes = axes.replace("Z", "Q") if picture.metadata.guessed_depth else axes
    return values, axes, sampling(picture)


def _of_matlab(path: Path) -> Picture:
    """Rows and columns come first there, then planes or colours, then channels."""
    values = matlab.read(path)
    if values.dtype.kind == "c":
        raise ComplexValuesError
    return Picture(values, "YXZC" if values.ndim == 4 else "YX".ljust(values.ndim, "Q"), "npy")


def write_kernel(path: Path, psf: Psf) -> None:
    """In the format that the name asks for, atomically."""
    try:
        write = _writer(path, psf)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            write(temporary)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _writer(path: Path, psf: Psf) -> Callable[[Path], object]:
    taps = psf.taps[0]
    if is_field(path) and taps.ndim == 3:
        kernels = psf.taps.reshape(psf.rows, -1, *taps.shape)
        return partial(write_field, kernels=kernels, smooth=psf.smooth)
    if is_field(path):
        raise SettingsError(f"{path}: .npz holds only flat kernels; write a volume as TIFF or .npy")
    if len(psf.taps) > 1:
        raise SettingsError("a kernel that varies across the image is written as .npz")
    if path.suffix.lower() not in delimited.SUFFIXES:
        picture = _picture(path, taps, psf.spacing)
        return lambda file: write_image(file, picture)
    if len(taps) > 1 or taps.ndim > 3:
        raise InputError("text holds only one flat, grey kernel; write .npy or TIFF instead")
    return lambda file: delimited.write_table(file, taps[0], path.suffix)


def _picture(path: Path, taps: np.ndarray, spacing: Mapping[str, float]) -> Picture:
    name = format_of_name(path)
    if name not in ("npy", "tiff", "png", "fits"):
        suffixes = ", ".join((".npy", ".tif", ".fits", ".png", *delimited.SUFFIXES))
        raise SettingsError(f"{path}: a kernel is written as one of {suffixes}")
    if name == "png":
        if taps.ndim > 3:
            raise InputError("PNG cannot hold a volume; write TIFF or .npy instead")
        taps = cast(taps * (65535 / taps.max()), np.int32)
        if taps.min() < 0:
            raise InputError("PNG cannot hold negative values; write .npy or TIFF instead")
    taps = taps.astype(
        {"npy": np.float64, "fits": np.float64, "tiff": np.float32, "png": np.uint16}[name]
    )
    axes = "YX".rjust(taps.ndim - 1, "Z")
    metadata = Metadata(spacing={a: spacing[a] for a in axes if a in spacing and name == "tiff"})
    metadata = replace(metadata, arcseconds=spacing.get("arcseconds"))
    if len(taps) == 1:
        return Picture(taps[0], axes, name, metadata=metadata)
    if len(taps) <= npy.MAX_SAMPLES and (taps.ndim == 3 or name == "npy"):
        return Picture(np.moveaxis(taps, 0, -1), axes + "S", name, metadata=metadata)
    return Picture(taps, "C" + axes, name, metadata=metadata)
