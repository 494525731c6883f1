"""JPEG, through Pillow."""

import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.picture import Picture
from deblurcli.files.samples import channels, require_plain, rgb_from_cmyk, upright

SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")
SIGNATURES = (b"\xff\xd8\xff",)

QUALITY = 98
MAX_SIDE = 65_500


def read(path: Path) -> Picture:
    from PIL import ExifTags, JpegImagePlugin

    # Pillow warns of damaged metadata, which does not make the pixels unreadable.
    with warnings.catch_warnings(action="ignore"), JpegImagePlugin.JpegImageFile(path) as image:
        image.load()
        pixels = rgb_from_cmyk(np.array(image)) if image.mode == "CMYK" else np.array(image)
        orientation = None
        with suppress(Exception):
            orientation = image.getexif().get(ExifTags.Base.Orientation)
    return upright(Picture(pixels, "YXS"[: pixels.ndim], "jpeg"), orientation)


def check(picture: Picture) -> None:
    require_plain(picture, "JPEG", ("uint8",))
    if max(picture.pixels.shape) > MAX_SIDE:
        raise InputError(f"JPEG cannot hold a side above {MAX_SIDE} pixels; write TIFF instead")


def write(path: Path, picture: Picture) -> list[str]:
    from PIL import Image

    pixels = picture.pixels
    if channels(picture) == 1:
        pixels = pixels.reshape(pixels.shape[:2])
    Image.fromarray(pixels).save(path, "JPEG", quality=QUALITY, subsampling=0)
    return [] if picture.alpha is None else ["JPEG cannot hold alpha, so it was left out"]
