"""Decoding by Pillow: BMP and WebP, and what JPEG has in common with them."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deblurcli.files.formats.codec_log import captured
from deblurcli.files.metadata.exif import displayed
from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.pixels import require_still, split_alpha
from deblurcli.files.storage.limits import check_backed, check_memory, check_size

if TYPE_CHECKING:
    from PIL.Image import Image

_PEAK_COPIES = 4
"""Pillow's own buffer, the bytes it exports, joined, and the array."""


def check_header(image: "Image") -> None:
    check_size(image.size[::-1])
    check_memory(image.size[::-1], _PEAK_COPIES * len(image.getbands()))


def metadata_of(image: "Image") -> Metadata:
    info = image.info
    across, down = map(float, info.get("dpi", (0, 0)))
    return Metadata(
        icc=info.get("icc_profile") or None,
        exif=info.get("exif") or None,
        xmp=info.get("xmp") or None,
        dpi=(across, down) if 0 < across < math.inf and 0 < down < math.inf else None,
    )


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


def peek(path: Path) -> tuple[int, int]:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), captured("PIL"), Image.open(path) as image:
        plane = image.width * image.height * len(image.getbands())
        return plane, plane * getattr(image, "n_frames", 1)
