"""Reading and writing images in any of the formats."""

from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files import fits, jpeg, npy, png, readonly, tiff
from deblurcli.files.inks import as_rgb, is_inked
from deblurcli.files.limits import check_memory
from deblurcli.files.picture import Picture
from deblurcli.files.pieces import contiguous, converted


class Format(Protocol):
    """What the module of a format provides."""

    @property
    def SUFFIXES(self) -> tuple[str, ...]: ...

    @property
    def SIGNATURES(self) -> tuple[bytes, ...]: ...

    def read(self, path: Path) -> Picture: ...

    def check(self, picture: Picture) -> None: ...

    def write(self, path: Path, picture: Picture) -> list[str]: ...


FORMATS: dict[str, Format] = {"png": png, "tiff": tiff, "jpeg": jpeg, "npy": npy, "fits": fits}
SUFFIXES = {name: module.SUFFIXES for name, module in FORMATS.items()} | readonly.SUFFIXES
"""The first of each format is the preferred one."""

_HOLD_INKS = ("jpeg", "tiff")
_STREAMED = ("npy", "tiff")


def output_format(format: str) -> str:
    """The format in which a picture that was read from `format` is written by default."""
    return "png" if format in readonly.SUFFIXES else format


def format_of_name(path: str | Path) -> str | None:
    suffix = Path(path).suffix.lower()
    return next((name for name, known in SUFFIXES.items() if suffix in known), None)


def format_of_content(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {_cause(error)}") from None
    if not start:
        raise InputError(f"{path}: the file is empty")
    names = (name for name, kind in FORMATS.items() if start.startswith(kind.SIGNATURES))
    return next(names, None) or readonly.format_of(start)


def read_image(path: Path) -> Picture:
    """The image as it is displayed, in its own type and units, whatever its name suggests."""
    name = format_of_content(path)
    if name is None:
        raise InputError(f"{path}: not an image in a known format ({', '.join(SUFFIXES)})")
    try:
        picture = FORMATS[name].read(path) if name in FORMATS else readonly.read(path, name)
    except Exception as error:  # On a damaged file, decoders raise errors of every type.
        raise InputError(f"{path}: cannot be read as {name.upper()}: {_cause(error)}") from None
    pixels = picture.pixels
    if pixels.dtype.kind not in "iuf":
        raise InputError(f"{path}: its values are {pixels.dtype.name}, not real numbers")
    if not pixels.size:
        raise InputError(f"{path}: it holds no pixels")
    return replace(picture, pixels=contiguous(pixels))


def check_writable(picture: Picture) -> None:
    """Raise InputError if the picture's format cannot hold its type or its axes."""
    if picture.format not in FORMATS:
        raise InputError(f"cannot write {picture.format!r}; the formats are {', '.join(FORMATS)}")
    if _needs_rgb(picture):
        black = np.zeros((), picture.pixels.dtype)
        picture = replace(picture, pixels=np.broadcast_to(black, (*picture.pixels.shape[:-1], 3)))
    FORMATS[picture.format].check(picture)


def check_encodable(picture: Picture) -> None:
    """Raise InputError if the picture's format is written whole and it would not fit."""
    if picture.format not in _STREAMED:
        verb = f"write as {picture.format.upper()}"
        check_memory(picture.pixels.shape, 3 * picture.pixels.itemsize, verb)


def write_image(path: Path, picture: Picture) -> list[str]:
    """Write in the picture's format, whatever the name. Returns warnings of what was lost."""
    held, lost = _in_colours_held(picture), []
    if held is not picture:
        lost = [f"CMYK was converted to RGB for {picture.format.upper()}, without its ink profile"]
    check_writable(held)
    try:
        return lost + FORMATS[picture.format].write(path, held)
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot write an image in {path.parent}: {_cause(error)}") from None


def _in_colours_held(picture: Picture) -> Picture:
    return converted(picture, lambda part, _: as_rgb(part)) if _needs_rgb(picture) else picture


def _needs_rgb(picture: Picture) -> bool:
    """Elsewhere four inks would pass for RGB and alpha."""
    return is_inked(picture) and picture.format not in _HOLD_INKS


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "it is too large for the memory"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, InputError | OSError | RuntimeError | ValueError) and str(error):
        return str(error)
    return "it is damaged or truncated"
