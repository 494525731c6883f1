"""NumPy's .npy. It names no axes, so a last axis of up to four is taken for channels."""

import math
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.metadata.axes import stored_order
from deblurcli.files.picture import Picture, unheld
from deblurcli.files.storage.limits import check_size, is_large
from deblurcli.files.storage.mapped import boxes, contiguous, is_mapped, mapped

MAX_SAMPLES = 4


def read(path: Path) -> Picture:
    """A one-dimensional array is read as a single row."""
    try:
        # Mapping checks the header against the file's size before anything is allocated.
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "objects" in str(error):
            raise InputError("it holds pickled Python objects, not numbers") from None
        if "file size" in str(error):
            raise InputError("it is truncated") from None
        raise
    check_size(stored.shape)
    dtype = np.uint8 if stored.dtype == bool else None
    if is_large(stored.nbytes):
        values = mapped(path, stored.offset, (stored.size,), stored.dtype)
        values = values.reshape(stored.shape, order="F" if np.isfortran(stored) else "C")
        pixels = contiguous(np.atleast_2d(values), dtype)
    else:
        pixels = np.array(stored, dtype, order="C", ndmin=2)
    axes = "YXS" if pixels.ndim > 2 and pixels.shape[-1] <= MAX_SAMPLES else "YX"
    return Picture(pixels, axes.rjust(pixels.ndim, "Q"), "npy")


def write(path: Path, picture: Picture) -> list[str]:
    stored = stored_order(picture)
    pixels = contiguous(picture.pixels if stored is None else stored)
    with path.open("wb") as file:  # Given a name, NumPy would add a suffix to it.
        if is_mapped(pixels):
            header = np.lib.format.header_data_from_array_1_0(pixels)
            np.lib.format.write_array_header_1_0(file, header)
            file.writelines(pixels[box].tobytes() for box in boxes(pixels.shape, pixels))
        else:
            np.save(file, pixels, allow_pickle=False)
    alpha = [] if picture.alpha is None else [".npy cannot hold alpha, so it was left out"]
    return alpha + unheld(picture.metadata, ".npy", ())


def peek(path: Path) -> tuple[int, int]:
    shape = np.load(path, mmap_mode="r").shape
    return math.prod(shape[-3:] if shape[-1] <= MAX_SAMPLES else shape[-2:]), math.prod(shape)
