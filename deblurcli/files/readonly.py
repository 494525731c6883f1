"""BMP and WebP, through Pillow. They are read but not written."""

import re
import warnings
from pathlib import Path

import numpy as np

from deblurcli.files.exif import displayed
from deblurcli.files.limits import check_backed
from deblurcli.files.picture import Picture
from deblurcli.files.pillow import check_header, metadata_of
from deblurcli.files.samples import require_still, split_alpha

SUFFIXES = {"bmp": (".bmp", ".dib"), "webp": (".webp",)}

_SIGNATURES = {"bmp": rb"BM.{12}[\x0c-\x7c]\x00", "webp": rb"RIFF.{4}WEBP"}


def format_of(start: bytes) -> str | None:
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.S)), None)


def read(path: Path, name: str) -> Picture:
    from PIL import BmpImagePlugin, WebPImagePlugin

    # Not Image.open, which has a pixel limit of its own, below what scanners produce.
    reader = BmpImagePlugin.BmpImageFile if name == "bmp" else WebPImagePlugin.WebPImageFile
    with warnings.catch_warnings(action="ignore"), reader(path) as image:
        if image.info.get("compression") in (0, 3):  # Plain BMP takes at least a bit a pixel.
            check_backed(image.size[::-1], image.width * image.height / 8, path.stat().st_size)
        check_header(image)
        require_still(getattr(image, "n_frames", 1))
        mode = "RGBA" if image.has_transparency_data else "L" if image.mode in "1L" else "RGB"
        pixels = np.array(image if image.mode == mode else image.convert(mode))
        picture = Picture(pixels, "YXS"[: pixels.ndim], name, metadata=metadata_of(image))
    return displayed(split_alpha(picture) if mode == "RGBA" else picture)
