"""One array of a MATLAB file, which may hold many, inside structs and cell arrays too.

An array's name is the way to it, joined by dots: `kernels.3` is MATLAB's `kernels{3}`, and
`runs.2.psf` its `runs(2).psf`.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.extras import optional
from deblurcli.files.storage.limits import check_size
from deblurcli.settings.parsing.place import split_part

_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_LISTED = 24

Arrays = Iterator[tuple[str, Any]]
"""Names, each with an array, a sparse matrix or an `_Unread` one."""


def is_matlab(path: Path) -> bool:
    """Version 4 has no signature, but starts with a zero byte or two. `save -ascii` writes text."""
    file = split_part(path)[0]
    with file.open("rb") as stream:
        start = stream.read(16)
    return start.startswith(b"MATLAB ") or (file.suffix.lower() == ".mat" and b"\0\0" in start[:4])


def read(path: Path) -> np.ndarray:
    """The array that `FILE[NAME]` names, or else the only one. Rows come first, as in MATLAB."""
    from scipy.io.matlab import matfile_version

    file, name = split_part(path)
    try:
        with (
            file.open("rb") as stream,
            warnings.catch_warnings(action="ignore"),
            ExitStack() as held,
        ):
            if matfile_version(stream)[0] == 2:
                arrays = _of_hdf5(held.enter_context(_h5py().File(file, "r")))
            else:
                arrays = _of_classic(stream)
            found = {key: array for key, array in arrays if math.prod(array.shape) > 1}
            array = found[_choice(found, name, file.name)]
            check_size(array.shape)
            return array if isinstance(array, np.ndarray) else array.toarray()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception:  # On a damaged file, the readers raise errors of every type.
        raise InputError(f"{path}: cannot be read as MATLAB: it is damaged or truncated") from None


def _choice(found: dict[str, Any], name: str | None, file: str) -> str:
    """A name may be shortened to its end. Lone vectors beside a matrix are taken for settings."""
    if not found:
        raise InputError("this MATLAB file holds no matrix of numbers")
    if name is None:
        fitting = [k for k in found if max(found[k].shape) < math.prod(found[k].shape)]
        fitting += [k for k in found if k not in fitting and any(map(str.isdigit, k.split(".")))]
        fitting = fitting or list(found)
    else:
        fitting = [name] if name in found else [k for k in found if k.endswith(f".{name}")]
    if len(fitting) == 1:
        return fitting[0]
    listed = [f"{key} ({'x'.join(map(str, array.shape))})" for key, array in found.items()]
    more = f" and {len(listed) - _LISTED} more" * (len(listed) > _LISTED)
    cause = "it holds several arrays" if fitting else f"it holds no array named {name}"
    example = min(fitting or found, key=lambda key: math.prod(found[key].shape))
    raise InputError(
        f"{cause}; name one, as in '{file}[{example}]'. It has {', '.join(listed[:_LISTED])}{more}"
    )


def _of_classic(stream: Any) -> Arrays:
    """Versions 4 to 7."""
    from scipy.io import loadmat
    from scipy.sparse import issparse

    def inside(name: str, value: Any) -> Arrays:
        if issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
            yield name, value
        elif type(value) is np.ndarray and value.dtype.kind in "OV":  # Subclasses are objects.
            for number, item in enumerate(value.ravel("F"), 1):
                if value.dtype.names is None:
                    yield from inside(f"{name}.{number}", item)
                for field in value.dtype.names or ():
                    place = f"{name}.{number}" if value.size > 1 else name
                    yield from inside(f"{place}.{field}", item[field])

    for name, value in loadmat(stream).items():
        if not name.startswith("__"):
            yield from inside(name, value)


class _Unread:
    """An array in HDF5, where MATLAB's axes are stored in reverse order."""

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.shape = dataset, dataset.shape[::-1]

    def toarray(self) -> np.ndarray:
        values = self.dataset[()].T
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _h5py() -> Any:
    try:
        return optional("h5py", "matlab")
    except InputError as error:
        raise InputError(f"as a MATLAB 7.3 file, {error}; or save it again with -v7") from None


def _of_hdf5(root: Any) -> Arrays:
    """Version 7.3. A cell array, and each field of a struct array, holds references."""
    h5py = _h5py()

    def inside(name: str, node: Any, field: str = "") -> Arrays:
        kind = np.bytes_(node.attrs.get("MATLAB_class", "")).decode()
        if isinstance(node, h5py.Group):
            for key in node if kind == "struct" else ():
                yield from inside(name, node[key], f"{field}.{key}")
        elif h5py.check_ref_dtype(node.dtype):
            for number, reference in enumerate(node[()].ravel(), 1):
                place = f"{field}.{number}" if kind == "cell" else f".{number}{field}"
                yield from inside(name + place, root[reference])
        elif kind in _NUMBERS and not node.attrs.get("MATLAB_empty"):
            yield name + field, _Unread(node)

    for name in root:
        if not name.startswith("#"):
            yield from inside(name, root[name])
