"""Matrices and vectors, as .npy or as text."""

from pathlib import Path

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.files.formats import delimited
from deblurcli.files.formats.table import format_of_content, format_of_name
from deblurcli.files.images import read_image

SUFFIXES = (".npy", *delimited.SUFFIXES)


def read_matrix(path: Path) -> np.ndarray:
    """Finite float64 values on two axes. A one-dimensional array is a row."""
    values = _read(path)
    if values.ndim != 2:
        raise InputError(f"{path}: has shape {values.shape}, but at most two axes are allowed")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{path}: holds {values[row, column]} in row {row + 1}, column {column + 1}; "
            "every value must be finite"
        )
    return values


def read_vector(path: Path) -> np.ndarray:
    values = read_matrix(path)
    if 1 not in values.shape:
        rows, columns = values.shape
        raise InputError(f"{path}: must be one row or one column, but it is {rows} by {columns}")
    return values.ravel()


def write_array(path: Path, values: np.ndarray, suffix: str) -> None:
    """Write in the format of `suffix`, whatever the name. Text holds a value a line."""
    if suffix.lower() in delimited.SUFFIXES:
        delimited.write_table(path, values[:, None], suffix)
        return
    with path.open("wb") as file:
        np.save(file, values, allow_pickle=False)


def _read(path: Path) -> np.ndarray:
    content = format_of_content(path)
    if content == "npy":
        return read_image(path).pixels.astype(np.float64, copy=False)
    if content or format_of_name(path):
        raise InputError(f"{path}: is neither a NumPy array nor a table of numbers")
    try:
        return delimited.read_table(path)
    except SettingsError as error:
        raise InputError(str(error)) from None
