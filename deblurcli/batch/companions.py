"""The files that are read beside an input: its kernel, mask and reference."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.axes import with_axes
from deblurcli.files.images import SUFFIXES, read_image
from deblurcli.files.picture import Picture
from deblurcli.files.pieces import converted
from deblurcli.settings.kernels import (
    ChannelKernels,
    FileKernel,
    GridKernels,
    KernelSettings,
    StarsKernel,
)


def read_input(path: Path, axes: str | None) -> Picture:
    """`axes` overrides what the file says."""
    picture = read_image(path)
    return with_axes(picture, axes) if axes else picture


def kernel_files(kernel: KernelSettings | None) -> list[Path]:
    if isinstance(kernel, ChannelKernels):
        return [path for part in kernel.kernels for path in kernel_files(part)]
    if isinstance(kernel, GridKernels):
        return [path for row in kernel.kernels for part in row for path in kernel_files(part)]
    if isinstance(kernel, StarsKernel):
        return [kernel.image]
    return [kernel.path] if isinstance(kernel, FileKernel) else []


def find_reference(reference: Path, name: Path) -> Path | None:
    """The file itself, or the image in a folder that has the input's name, suffix aside."""
    if not reference.is_dir():
        return reference
    suffixes = [suffix for group in SUFFIXES.values() for suffix in group]
    names = [name, *(name.with_suffix(s) for suffix in suffixes for s in (suffix, suffix.upper()))]
    return next((reference / each for each in names if (reference / each).is_file()), None)


def read_reference(path: Path, source: Picture, axes: str | None = None) -> np.ndarray:
    pixels = _read("reference", path, axes).pixels
    if pixels.shape != source.pixels.shape:
        raise _misfit("reference", path, pixels, source)
    return pixels


def read_mask(path: Path, source: Picture, axes: str | None = None) -> np.ndarray:
    """True where observed, shaped like the image or like one of its planes."""
    mask = _read("mask", path)
    if (
        axes
        and mask.pixels.ndim == len(axes)
        and sorted(mask.pixels.shape) == sorted(source.pixels.shape)
    ):
        mask = _read("mask", path, axes)  # It is laid out as the input's file is.
    observed = converted(mask, lambda part, _: _observed(part)).pixels
    plane = tuple(source.pixels.shape[source.axes.index(axis)] for axis in "YX")
    if observed.shape not in (plane, source.pixels.shape):
        raise _misfit("mask", path, observed, source)
    return observed


def _observed(mask: Picture) -> Picture:
    observed = mask.pixels != 0
    if "S" in mask.axes:  # A mask is often saved in colour; only black means unobserved.
        observed = np.asarray(observed.any(mask.axes.index("S")))
    return replace(mask, pixels=observed, axes=mask.axes.replace("S", ""), alpha=None)


def _read(role: str, path: Path, axes: str | None = None) -> Picture:
    try:
        return read_input(path, axes)
    except (InputError, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error).removeprefix(f"{path}: ")
        raise InputError(f"the {role} {path}: {cause}") from error


def _misfit(role: str, path: Path, values: np.ndarray, source: Picture) -> InputError:
    theirs, ours = ("x".join(map(str, array.shape)) for array in (values, source.pixels))
    return InputError(f"the {role} {path} is {theirs}, but the image is {ours}")
