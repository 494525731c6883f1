"""PNG, through libpng, which unlike Pillow keeps all 16 bits of colour."""

import struct
import warnings
from contextlib import suppress
from pathlib import Path

from deblurcli.errors import InputError
from deblurcli.files.codec_log import captured
from deblurcli.files.picture import Picture
from deblurcli.files.samples import interleaved, require_plain, split_alpha, upright

SUFFIXES = (".png",)
SIGNATURES = (b"\x89PNG\r\n\x1a\n",)

COMPRESSION = 3
"""Of zlib. Higher levels cost much time and gain little on noisy pixels."""


def read(path: Path) -> Picture:
    import imagecodecs

    data = path.read_bytes()
    chunks = _chunks(data)
    with captured("imagecodecs"):
        pixels = imagecodecs.png_decode(data)
    picture = Picture(pixels, "YXS"[: pixels.ndim], "png")
    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        picture = split_alpha(picture)
    return upright(picture, _orientation(data[chunks[b"eXIf"]]) if b"eXIf" in chunks else 1)


def check(picture: Picture) -> None:
    require_plain(picture, "PNG", ("uint8", "uint16"))


def write(path: Path, picture: Picture) -> list[str]:
    import imagecodecs

    # The encoder checks the strides of axes of length 1 too, and only a copy sets those.
    samples = interleaved(picture).copy()
    # Its own estimate of the size is too small for narrow images: each row costs a byte more.
    room = int(1.1 * (samples.nbytes + len(samples))) + 4096
    path.write_bytes(imagecodecs.png_encode(samples, level=COMPRESSION, out=room))
    return []


def _chunks(data: bytes) -> dict[bytes, slice]:
    """Where the content of each kind of chunk lies."""
    found: dict[bytes, slice] = {}
    start = len(SIGNATURES[0])
    while b"IEND" not in found:
        if start + 12 > len(data):
            raise InputError("it is truncated")
        length, kind = struct.unpack_from(">I4s", data, start)
        found[kind] = slice(start + 8, start + 8 + length)
        start += length + 12
    return found


def _orientation(exif: bytes) -> object:
    from PIL import ExifTags, Image

    # Damaged metadata does not make the pixels unreadable.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        tags = Image.Exif()
        tags.load(exif)
        return tags.get(ExifTags.Base.Orientation)
    return None
