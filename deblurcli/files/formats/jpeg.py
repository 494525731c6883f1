"""JPEG, through Pillow."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.pillow import check_header, metadata_of
from deblurcli.files.metadata.exif import PREFIX, displayed
from deblurcli.files.picture import Metadata, Picture, unheld
from deblurcli.files.pixels import INKS, channels, is_inked, require_plain
from deblurcli.files.storage.limits import check_backed

QUALITY = 98
MAX_SIDE = 65_500

_SEGMENT = 65_533
"""The most bytes that one marker holds."""
_ROOM = {"exif": _SEGMENT - len(PREFIX), "xmp": _SEGMENT - 29, "icc": 255 * (_SEGMENT - 14)}
_IPTC, _IPTC_RESOURCE = "IPTC record", 0x0404
_FURTHER = "further images of the multi-picture JPEG"
_PIXELS_PER_BYTE = 2048
"""Generous: Huffman coding spends at least a bit on each 8 x 8 block."""


def read(path: Path) -> Picture:
    from PIL import JpegImagePlugin

    # Pillow warns of damaged metadata, which does not make the pixels unreadable.
    with warnings.catch_warnings(action="ignore"), JpegImagePlugin.JpegImageFile(path) as image:
        least = image.width * image.height / _PIXELS_PER_BYTE
        if least > 1 << 16:  # Below that, allow for arithmetic coding, which has no such floor.
            check_backed(image.size[::-1], least, path.stat().st_size)
        check_header(image)
        pixels, metadata = np.array(image), _metadata(image)
    return displayed(Picture(pixels, "YXS"[: pixels.ndim], "jpeg", metadata=metadata))


def check(picture: Picture) -> None:
    plain = replace(picture, pixels=picture.pixels[..., :3]) if is_inked(picture) else picture
    require_plain(plain, "JPEG", ("uint8",))
    if max(picture.pixels.shape) > MAX_SIDE:
        raise InputError(f"JPEG cannot hold a side above {MAX_SIDE} pixels; write TIFF instead")


def write(path: Path, picture: Picture) -> list[str]:
    from PIL import Image

    mode = {1: "L", 3: "RGB", 4: "CMYK"}[channels(picture)]
    image = Image.frombytes(mode, picture.pixels.shape[1::-1], picture.pixels.tobytes())
    options, held = _options(picture.metadata)
    image.save(path, "JPEG", quality=QUALITY, subsampling=0, **options)
    lost = [] if picture.alpha is None else ["JPEG cannot hold alpha, so it was left out"]
    return lost + unheld(picture.metadata, "JPEG", held)


def _metadata(image: Any) -> Metadata:
    info, metadata = image.info, metadata_of(image)
    if info.get("jfif_unit") not in (1, 2) and not (metadata.exif and 282 in image.getexif()):
        metadata = replace(metadata, dpi=None)  # Pillow makes up 72.
    native: dict[str, Any] = {INKS: True} if image.mode == "CMYK" else {}
    if iptc := info.get("photoshop", {}).get(_IPTC_RESOURCE):
        native[_IPTC] = iptc
    if "mp" in info:
        native[_FURTHER] = True
    comments = [_text(content) for marker, content in image.applist if marker == "COM"]
    text = {"Comment": "\n".join(comments)} if any(comments) else {}
    return replace(metadata, text=text, native=native)


def _text(content: bytes) -> str:
    try:
        return content.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        return content.rstrip(b"\0").decode("latin-1")


def _options(metadata: Metadata) -> tuple[dict[str, Any], set[str]]:
    """Pillow's arguments for the metadata that fits, and its names."""
    options: dict[str, Any] = {}
    held = {INKS}
    for name, room in _ROOM.items():
        if (content := getattr(metadata, name)) and len(content) <= room:
            key = "icc_profile" if name == "icc" else name
            options[key] = PREFIX + content if name == "exif" else content
            held.add(name)
    if metadata.dpi and all(1 <= dpi <= 0xFFFF for dpi in metadata.dpi):
        options["dpi"] = metadata.dpi
        held.add("dpi")
    notes = (text if key == "Comment" else f"{key}: {text}" for key, text in metadata.text.items())
    if 0 < len(comment := "\n".join(notes).encode(errors="replace")) <= _SEGMENT:
        options["comment"] = comment
        held.add("text")
    if (iptc := metadata.native.get(_IPTC)) and len(iptc) < _SEGMENT - 28:
        body = b"Photoshop 3.0\x008BIM" + _IPTC_RESOURCE.to_bytes(2) + bytes(2)
        body += len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
        options["extra"] = b"\xff\xed" + (len(body) + 2).to_bytes(2) + body
        held.add(_IPTC)
    return options, held
