"""EXIF in a TIFF, whose directories tifffile does not write."""

import struct
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

CAMERA_TAGS = (271, 272, 306)
"""Make, Model and DateTime."""
DIRECTORIES = (34665, 34853)
"""The tags that point to the EXIF and GPS directories."""
_INTEROPERABILITY = 40965


def read(path: Path) -> bytes | None:
    from PIL import Image

    # Damaged metadata does not make the pixels unreadable.
    with suppress(Exception), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        source, kept = Image.Exif(), Image.Exif()
        source.load_from_fp(file)
        kept.update({code: source[code] for code in CAMERA_TAGS if code in source})
        kept.update(_directories(source))
        return kept.tobytes().removeprefix(b"Exif\0\0") if len(kept) else None
    return None


def parse(block: bytes) -> tuple[dict[int, str], dict[int, dict[int, Any]]] | None:
    """The main directory's text and the other directories, or None if they are damaged."""
    from PIL import Image

    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        tags = Image.Exif()
        tags.load(block)
        directories = _directories(tags)
        for code, entries in directories.items():
            _serialised(code, entries, 8)
        return {code: text for code, text in tags.items() if isinstance(text, str)}, directories
    return None


def placeholder(code: int) -> tuple[int, int, int, int, bool]:
    """An unassigned tag that sorts where the pointer belongs."""
    return code - 1, 4, 1, 0, True


def attach(path: Path, directories: dict[int, dict[int, Any]]) -> None:
    """Append the directories to a classic little-endian TIFF and point its placeholders there."""
    import tifffile

    with path.open("r+b") as file:
        with tifffile.TiffFile(file) as written:
            places = {code: written.pages.first.tags[code - 1].offset for code in directories}
        for code, entries in directories.items():
            file.write(bytes(file.seek(0, 2) % 2))
            start = file.tell()
            file.write(_serialised(code, entries, start))
            file.seek(places[code])
            file.write(struct.pack("<HHII", code, 4, 1, start))


def _directories(tags: Any) -> dict[int, dict[int, Any]]:
    found = {code: dict(tags.get_ifd(code)) for code in DIRECTORIES if code in tags}
    for entries in found.values():
        entries.pop(_INTEROPERABILITY, None)  # An offset into the old file.
    return {code: entries for code, entries in found.items() if entries}


def _serialised(code: int, entries: dict[int, Any], offset: int) -> bytes:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    directory = ImageFileDirectory_v2(prefix=b"II", group=code)
    with warnings.catch_warnings(action="ignore"):
        directory.update(entries)
        return directory.tobytes(offset)
