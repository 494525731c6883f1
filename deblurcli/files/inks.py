"""CMYK pictures, which are restored ink by ink and become RGB only where they must."""

import io
from contextlib import suppress
from dataclasses import replace

import numpy as np

from deblurcli.files.picture import Picture
from deblurcli.files.samples import channels, rgb_from_cmyk

INKS = "CMYK inks"
"""The key in `Metadata.native` that says the four samples are amounts of ink."""


def is_inked(picture: Picture) -> bool:
    return INKS in picture.metadata.native and channels(picture) == 4


def as_rgb(picture: Picture) -> Picture:
    """The colours that the inks make, by their profile if there is a usable one."""
    if not is_inked(picture):
        return picture
    metadata = picture.metadata
    rgb = _through_profile(picture.pixels, metadata.icc) if metadata.icc else None
    native = {key: value for key, value in metadata.native.items() if key != INKS}
    return replace(
        picture,
        pixels=rgb_from_cmyk(picture.pixels) if rgb is None else rgb,
        metadata=replace(metadata, icc=None, native=native),
    )


def _through_profile(inks: np.ndarray, icc: bytes) -> np.ndarray | None:
    from PIL import Image, ImageCms

    if inks.dtype == np.uint8 and inks.ndim == 3:
        with suppress(ImageCms.PyCMSError):
            image = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
            srgb = ImageCms.createProfile("sRGB")
            return np.array(
                ImageCms.profileToProfile(image, io.BytesIO(icc), srgb, outputMode="RGB")
            )
    return None
