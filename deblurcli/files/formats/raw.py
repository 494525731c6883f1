"""Camera raw, developed by LibRaw to linear 16-bit colour with the primaries of sRGB."""

import io
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.extras import optional
from deblurcli.files.formats.tiff import exif
from deblurcli.files.metadata.exif import displayed
from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.storage.limits import check_memory, check_size

SUFFIXES = (
    *(".dng", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".arw", ".sr2", ".srf", ".raf", ".orf"),
    *(".rw2", ".rwl", ".pef", ".srw", ".3fr", ".iiq", ".erf", ".mrw", ".kdc", ".dcr", ".mos"),
)
_LINEAR: dict[str, Any] = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0.0}
_D65, _PRIMARIES = (0.3127, 0.329, 1.0), (0.64, 0.33, 1.0, 0.3, 0.6, 1.0, 0.15, 0.06, 1.0)
_PEAK_BYTES = 24


def read(path: Path) -> Picture:
    import imageio.v3 as iio

    rawpy = optional("rawpy", "photo")
    try:
        with path.open("rb") as stream, rawpy.imread(stream) as file:
            shape = (file.sizes.raw_height, file.sizes.raw_width)
            check_size(shape)
            check_memory(shape, _PEAK_BYTES)
            block = exif.read(path) or _preview_exif(file)
        with path.open("rb") as stream:
            pixels = iio.imread(
                stream, plugin="rawpy", use_camera_wb=True, output_bps=16, **_LINEAR
            )
    except rawpy.LibRawError:
        raise InputError("it is damaged, or LibRaw does not know the camera") from None
    if pixels.shape[-1] == 1:  # A monochrome camera.
        return Picture(pixels[..., 0], "YX", "raw", None, Metadata(exif=block, linear=True))
    return Picture(pixels, "YXS", "raw", None, Metadata(_profile(), block, linear=True))


def _preview_exif(file: Any) -> bytes | None:
    """Formats that are not TIFF inside hold their EXIF in the preview too."""
    from PIL import Image

    with suppress(Exception), Image.open(io.BytesIO(file.extract_thumb().data)) as preview:
        dot = Picture(np.zeros((1, 1)), "YX", "raw")  # LibRaw has turned the real pixels.
        return displayed(replace(dot, metadata=Metadata(exif=preview.info["exif"]))).metadata.exif
    return None


def _profile() -> bytes:
    """With a fixed date of creation, so that a run can be repeated to the byte."""
    from imagecodecs import cms_profile

    profile = cms_profile("rgb", whitepoint=_D65, primaries=_PRIMARIES, gamma=1.0)
    return profile[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + profile[36:]
