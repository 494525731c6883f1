"""Arrays too large for the memory: kept in mapped files and visited a piece at a time.

The pages of a mapped file count as resident once touched, so every visit releases them.
"""

import itertools
import math
import mmap
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.errors import InputError
from deblurcli.files.picture import Picture
from deblurcli.files.storage.limits import scratch_folder
from deblurcli.model.arrays import Window
from deblurcli.runtime.memory import FileMap, file_map, release

PIECE = 1 << 19
"""Values in a piece."""


def is_mapped(array: np.ndarray) -> bool:
    return file_map(array) is not None


def allocate(shape: Sequence[int], dtype: DTypeLike) -> np.ndarray:
    """Zeros: in memory, or in a nameless scratch file if they are large."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    folder = scratch_folder(size)
    if folder is None:
        return np.zeros(shape, dtype)
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            _reserve(file.fileno(), size)
            return np.ndarray(shape, dtype, FileMap(file.fileno(), size))
    except OSError as error:
        raise InputError(
            f"cannot keep {size / 1e9:.2f} GB of scratch data in {folder}: {error.strerror}"
        ) from None


def mapped(path: Path, offset: int, shape: Sequence[int], dtype: DTypeLike) -> np.ndarray:
    """A read-only view on the values that start `offset` bytes into a file, in C order."""
    lead = offset % mmap.ALLOCATIONGRANULARITY
    size = lead + math.prod(shape) * np.dtype(dtype).itemsize
    with path.open("rb") as file:
        pages = FileMap(file.fileno(), size, access=mmap.ACCESS_READ, offset=offset - lead)
    return np.ndarray(shape, dtype, pages, lead)


def boxes(shape: Sequence[int], *held: np.ndarray | None) -> Iterator[Window]:
    """Runs that cover `shape` in storage order. `held` are released after each."""
    steps, left = [], PIECE
    for side in reversed(shape):
        steps.append(max(1, min(side, left)))
        left //= max(side, 1)
    return blocks(shape, steps[::-1], *held)


def blocks(
    shape: Sequence[int], steps: Sequence[int], *held: np.ndarray | None
) -> Iterator[Window]:
    """Boxes with sides of `steps` that cover `shape`. `held` are released after each."""
    cuts = [
        [slice(start, min(start + step, side)) for start in range(0, side, step)]
        for side, step in zip(shape, steps, strict=True)
    ]
    for box in itertools.product(*cuts):
        yield box
        for array in held:
            if array is not None:
                release(array)


def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """In compact blocks, which touch few pages however either array is transposed."""
    steps = list(source.shape)
    while math.prod(steps) > PIECE:
        longest = steps.index(max(steps))
        steps[longest] = (steps[longest] + 1) // 2
    for box in blocks(source.shape, steps, target, source):
        target[box] = source[box]


def copy_planes(target: np.ndarray, source: np.ndarray) -> np.ndarray:
    """For a narrow box of a volume, of which the system maps whole rows. Returns `target`."""
    for plane in np.ndindex(source.shape[:-2]):
        target[plane] = source[plane]
        release(target)
        release(source)
    return target


def copied(box: np.ndarray) -> np.ndarray:
    return copy_planes(np.empty(box.shape, box.dtype), box)


def contiguous(array: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """In C order and native byte order, copied only if it must be."""
    wanted = array.dtype.newbyteorder("=") if dtype is None else np.dtype(dtype)
    if not is_mapped(array):
        return np.ascontiguousarray(array, wanted)
    if array.flags.c_contiguous and array.flags.aligned and array.dtype == wanted:
        return array
    copy = allocate(array.shape, wanted)
    copy_into(copy, array)
    return copy


def converted(picture: Picture, convert: Callable[[Picture, Window], Picture]) -> Picture:
    """Apply a conversion that treats each pixel alone. Samples, if any, are the last axis."""
    shape = picture.pixels.shape[: len(picture.axes.replace("S", ""))]
    if not is_mapped(picture.pixels):
        return convert(picture, (slice(None),) * len(shape))
    whole = None
    for box in boxes(shape, picture.pixels, picture.alpha):
        alpha = None if picture.alpha is None else picture.alpha[box]
        part = convert(replace(picture, pixels=picture.pixels[box], alpha=alpha), box)
        if whole is None:
            pixels = allocate(shape + part.pixels.shape[len(shape) :], part.pixels.dtype)
            alpha = None if part.alpha is None else allocate(shape, part.alpha.dtype)
            whole = replace(part, pixels=pixels, alpha=alpha)
        for target, values in ((whole.pixels, part.pixels), (whole.alpha, part.alpha)):
            if target is not None:
                target[box] = values
                release(target)
    return whole or picture


def finite_range(array: np.ndarray) -> tuple[float, float]:
    """The least and the greatest finite value; infinity and its negative if there is none."""
    low, high = math.inf, -math.inf
    for box in boxes(array.shape, array):
        values = array[box]
        if values.dtype.kind == "f":
            values = values[np.isfinite(values)]
        if values.size:
            low, high = min(low, float(values.min())), max(high, float(values.max()))
    return low, high


def _reserve(descriptor: int, size: int) -> None:
    """Writing to a hole in a mapped file would kill the process when the disk is full."""
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(descriptor, 0, size)
        return
    zeros = bytes(PIECE)
    while size > 0:
        size -= os.write(descriptor, zeros[:size])
