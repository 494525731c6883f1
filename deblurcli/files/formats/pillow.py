"""What the formats that Pillow decodes have in common."""

import math
import warnings
from pathlib import Path
from typing import Any

from deblurcli.files.formats.codec_log import captured
from deblurcli.files.picture import Metadata
from deblurcli.files.storage.limits import check_memory, check_size

_PEAK_COPIES = 4
"""Pillow's own buffer, the bytes it exports, joined, and the array."""


def check_header(size: tuple[int, int], bands: int) -> None:
    check_size(size[::-1])
    check_memory(size[::-1], _PEAK_COPIES * bands)


def metadata_of(info: dict[str, Any]) -> Metadata:
    across, down = map(float, info.get("dpi", (0, 0)))
    return Metadata(
        icc=info.get("icc_profile") or None,
        exif=info.get("exif") or None,
        xmp=info.get("xmp") or None,
        dpi=(across, down) if 0 < across < math.inf and 0 < down < math.inf else None,
    )


def peek(path: Path) -> tuple[int, int]:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), captured("PIL"), Image.open(path) as image:
        plane = image.width * image.height * len(image.getbands())
        return plane, plane * getattr(image, "n_frames", 1)
