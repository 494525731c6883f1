"""The one table of image formats, and how a path finds its row."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from deblurcli.errors import InputError
from deblurcli.files.crop import Crop
from deblurcli.files.formats import fits, jpeg, npy, pillow, png
from deblurcli.files.formats.tiff import reader, tags, writer
from deblurcli.files.picture import Metadata, Picture
from deblurcli.settings.parsing.place import split_part


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    """The first is the preferred one."""
    signature: bytes | None
    """A pattern for a file's first 16 bytes. None for a folder, which is known by its suffix."""
    read: Callable[[Path], Picture]
    write: Callable[[Path, Picture], list[str]] | None = None
    """Returns warnings of what was lost. Without it, results are written as `stand_in`."""
    check: Callable[[Picture], None] = lambda picture: None
    """Raises InputError for a type or axes that cannot be written."""
    stand_in: str = "png"
    members: Callable[[Path], list[Path]] = lambda path: [path]
    """Every file that holds a part of the image."""
    crop: Callable[[Picture, Crop], tuple[Metadata, list[str]]] | None = None
    """The metadata that is true of a part, and the names of what was left out."""
    peek: Callable[[Path], tuple[int, int]] = pillow.peek
    """From the header, the samples in the largest plane and in all."""
    read_part: Callable[[Path, str], Picture] | None = None
    """For a name like `FILE[PART]`."""
    inks: bool = False
    """Whether it holds CMYK."""
    streamed: bool = False
    """Whether it is written a part at a time."""
    lossy: bool = False


FORMATS = {
    "png": Format((".png",), rb"\x89PNG\r\n\x1a\n", png.read, png.write, png.check),
    "tiff": Format(
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        *(reader.read, writer.write, writer.check),
        crop=tags.crop,
        inks=True,
        streamed=True,
    ),
    "jpeg": Format(
        (".jpg", ".jpeg", ".jpe", ".jfif"),
        rb"\xff\xd8\xff",
        *(jpeg.read, jpeg.write, jpeg.check),
        inks=True,
        lossy=True,
    ),
    "npy": Format((".npy",), rb"\x93NUMPY", npy.read, npy.write, peek=npy.peek, streamed=True),
    "fits": Format(
        (".fits", ".fit", ".fts", ".fz"),
        b"SIMPLE  =",
        fits.read,
        fits.write,
        fits.check,
        crop=fits.crop,
        read_part=fits.read,
    ),
    "bmp": Format((".bmp", ".dib"), rb"BM.{12}[\x0c-\x7c]\x00", partial(pillow.read, name="bmp")),
    "webp": Format((".webp",), rb"RIFF.{4}WEBP", partial(pillow.read, name="webp")),
}
WRITABLE = [name for name, kind in FORMATS.items() if kind.write]


def output_format(name: str) -> str:
    """The format in which a picture that was read from this one is written by default."""
    return name if FORMATS[name].write else FORMATS[name].stand_in


def format_of_name(path: str | Path) -> str | None:
    suffix = split_part(Path(path))[0].suffix.lower()
    return next((name for name, kind in FORMATS.items() if suffix in kind.suffixes), None)


def format_of_content(path: Path) -> str | None:
    if is_image_folder(path):
        return format_of_name(path)
    try:
        with split_part(path)[0].open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    if not start:
        raise InputError(f"{path}: the file is empty")
    marks = {name: kind.signature for name, kind in FORMATS.items() if kind.signature}
    return next((name for name, mark in marks.items() if re.match(mark, start, re.S)), None)


def is_image_folder(path: Path) -> bool:
    name = format_of_name(path)
    return name is not None and FORMATS[name].signature is None and path.is_dir()


def is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not is_image_folder(path)


def members(path: Path) -> list[Path]:
    path, name = split_part(path)[0], format_of_name(path)
    return FORMATS[name].members(path) if name else [path]
