"""EXIF and XMP blocks, kept true of pixels that were turned upright and restored.

EXIF is patched in place: writing it anew would move maker notes, whose offsets are private.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.pixels import upright

PREFIX = b"Exif\0\0"

_ORIENTATION, _EXIF_DIRECTORY, _THUMBNAIL_START, _THUMBNAIL_LENGTH = 274, 34665, 513, 514
_ACROSS_AND_DOWN = ((256, 257), (282, 283), (40962, 40963), (41486, 41487))
"""Tags of sizes and resolutions that trade places at a quarter turn."""
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>)\s*)\d""")
_XMP_THUMBNAILS = re.compile(rb"<(xmp|xap):Thumbnails>(?:(?!:Thumbnails>).)*:Thumbnails>", re.S)
_ATTACHED = (
    rb"(?:hdrgm|HDRGainMap|apdi):\w+|G?Container:Directory|G?Camera:(?:MotionPhoto|MicroVideo)\w*"
)
_XMP_ATTACHMENTS = re.compile(
    rb"""\s(?:%b)\s*=\s*(?:"[^"]*"|'[^']*')|<(%b)\b[^>]*?(?:/>|>.*?</\1>)"""
    % (_ATTACHED, _ATTACHED),
    re.S,
)


def without_attachments(metadata: Metadata) -> Metadata:
    """A phone's gain map or video is not read, so the XMP may no longer point to it."""
    xmp, count = _XMP_ATTACHMENTS.subn(b"", metadata.xmp or b"")
    if not count:
        return metadata
    what = "HDR gain map" if re.search(rb"hdrgm:|GainMap", metadata.xmp or b"") else "video"
    return replace(metadata, xmp=xmp, notes=(*metadata.notes, f"its {what} was left out"))


def displayed(picture: Picture) -> Picture:
    """The picture turned as its EXIF asks, with metadata that describes the result."""
    metadata, orientation = picture.metadata, 1
    if metadata.exif:
        block = _Block(metadata.exif.removeprefix(PREFIX))
        with suppress(struct.error):  # Damaged metadata does not make the pixels unreadable.
            orientation = block.reset_orientation()
            if orientation in range(5, 9):
                block.swap_axes()
            block.drop_thumbnail()
        metadata = replace(metadata, exif=bytes(block.data) if block.is_tiff else None)
    if metadata.xmp:
        xmp = _XMP_THUMBNAILS.sub(b"", metadata.xmp)
        if orientation != 1:
            xmp = _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)
        metadata = replace(metadata, xmp=xmp)
    if metadata.dpi and orientation in range(5, 9):
        metadata = replace(metadata, dpi=(metadata.dpi[1], metadata.dpi[0]))
    return replace(upright(picture, orientation), metadata=metadata)


class _Block:
    """A TIFF structure. Each 12-byte entry is a tag, a type, a count and a value."""

    def __init__(self, data: bytes) -> None:
        self.data = bytearray(data)
        self.is_tiff = data.startswith((b"II*\0", b"MM\0*"))
        self.order = "<" if data.startswith(b"II") else ">"

    def reset_orientation(self) -> int:
        """Returns what it was."""
        for tag, at in self._entries(self._get("I", 4)) if self.is_tiff else ():
            if tag == _ORIENTATION:
                value = self._value(at)
                struct.pack_into(self.order + "HIHH", self.data, at + 2, 3, 1, 1, 0)
                return value
        return 1

    def swap_axes(self) -> None:
        found = dict(self._entries(self._get("I", 4)))
        if _EXIF_DIRECTORY in found:
            found |= self._entries(self._value(found[_EXIF_DIRECTORY]))
        for across, down in _ACROSS_AND_DOWN:
            if across in found and down in found:
                a, b = (slice(found[tag] + 2, found[tag] + 12) for tag in (across, down))
                self.data[a], self.data[b] = self.data[b], self.data[a]

    def drop_thumbnail(self) -> None:
        first = self._get("I", 4)
        link = first + 2 + 12 * self._get("H", first)
        if not (second := self._get("I", link)):
            return
        struct.pack_into("I", self.data, link, 0)
        found = {tag: self._value(at) for tag, at in self._entries(second)}
        start = found.get(_THUMBNAIL_START, 0)
        end = min(start + found.get(_THUMBNAIL_LENGTH, 0), len(self.data))
        if self.data.startswith(b"\xff\xd8", start):
            self.data[start:end] = bytes(end - start if end < len(self.data) else 0)

    def _entries(self, start: int) -> Iterator[tuple[int, int]]:
        end = min(start + 2 + 12 * self._get("H", start), len(self.data) - 11)
        return ((self._get("H", at), at) for at in range(start + 2, end, 12))

    def _value(self, at: int) -> int:
        return self._get({1: "B", 3: "H", 8: "H"}.get(self._get("H", at + 2), "I"), at + 8)

    def _get(self, code: str, at: int) -> int:
        return int(struct.unpack_from(self.order + code, self.data, at)[0])
