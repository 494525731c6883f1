"""A *field*: the kernels of a blur that varies, in one file.

It is a NumPy archive. Its array `kernels` is shaped (rows, columns, channels, height, width), or
lacks the channels. Each kernel holds at the centre of an equal rectangle of the image and gives way
to the next linearly, unless the archive has a `smooth` that is false.
"""

from pathlib import Path

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.files import archives
from deblurcli.psf.taps import MAX_VOXELS, Psf, normalise, trim


def is_field(path: Path) -> bool:
    return path.suffix.lower() == archives.SUFFIX


def node_places(extent: np.ndarray, cell: float) -> np.ndarray:
    """Where the kernels of a field hold if they are about `cell` pixels apart.

    They are rows and columns from the image's centre, shaped (rows, columns, 2). One is the centre.
    """
    counts = (round(float(n) / cell) | 1 for n in extent)
    lines = ((np.arange(c) + 0.5) * n / c - n / 2 for n, c in zip(extent, counts, strict=True))
    return np.stack(np.meshgrid(*lines, indexing="ij"), -1)


def psf_of_field(kernels: np.ndarray, smooth: bool = True) -> Psf:
    """From an array of five axes."""
    each = kernels.reshape(-1, *kernels.shape[-2:]).astype(np.float64)
    taps = np.reshape([normalise(kernel) for kernel in each], (-1, *kernels.shape[2:]))
    return Psf(trim(taps), rows=len(kernels), smooth=smooth)


def read_field(path: Path) -> Psf:
    try:
        arrays = archives.read_arrays(path, 8 * MAX_VOXELS)
    except InputError as error:
        raise SettingsError(f"kernel {error}") from None
    kernels, smooth = arrays.get("kernels", np.zeros(0)), arrays.get("smooth", np.True_)
    if kernels.ndim not in (4, 5) or not kernels.size or kernels.dtype.kind not in "biuf":
        raise SettingsError(
            f"kernel {path}: an archive needs an array of real numbers called `kernels`, shaped "
            "(rows, columns, height, width); save a single kernel as .npy"
        )
    if smooth.shape or smooth.dtype.kind not in "biu":
        raise SettingsError(f"kernel {path}: its `smooth` must be one value, true or false")
    try:
        return psf_of_field(kernels[:, :, None] if kernels.ndim == 4 else kernels, bool(smooth))
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def write_field(path: Path, kernels: np.ndarray, smooth: bool = True) -> None:
    archives.write_arrays(path, {"kernels": kernels, "smooth": np.array(smooth)})
