"""What the formats that Pillow decodes have in common."""

import math
from typing import TYPE_CHECKING

from deblurcli.files.limits import check_memory, check_size
from deblurcli.files.metadata import Metadata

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
