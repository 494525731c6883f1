"""Named arrays in one file, as NumPy's .npz."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError

SUFFIX = ".npz"


def read_arrays(path: Path, most_bytes: int) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
                raise InputError(f"{path}: holds more than {most_bytes / 1e6:.0f} MB")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, MemoryError):
        raise InputError(f"{path}: is damaged, or is no archive of NumPy arrays") from None


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Whatever the name. The same arrays give the same bytes."""
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
