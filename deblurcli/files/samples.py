"""Between a picture and the samples that files store: alpha, ink and orientation."""

from dataclasses import replace

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.picture import Picture
from deblurcli.files.pieces import contiguous
from deblurcli.files.pixels import cast, full_scale


def channels(picture: Picture) -> int:
    return picture.pixels.shape[picture.axes.index("S")] if "S" in picture.axes else 1


def split_alpha(picture: Picture, index: int = -1) -> Picture:
    """Move one of the samples on the last axis to `alpha`."""
    pixels, axes = np.delete(picture.pixels, index, -1), picture.axes
    if pixels.shape[-1] == 1:
        pixels, axes = pixels[..., 0], axes[:-1]
    return replace(picture, pixels=pixels, axes=axes, alpha=picture.pixels[..., index].copy())


def interleaved(picture: Picture) -> np.ndarray:
    """The pixels with a last axis of samples, alpha last. Opaque stays opaque in any type."""
    pixels, alpha = picture.pixels, picture.alpha
    if "S" in picture.axes:
        pixels = np.moveaxis(pixels, picture.axes.index("S"), -1)
    else:
        pixels = pixels[..., None]
    if alpha is None:
        return pixels
    if alpha.dtype != pixels.dtype:
        alpha = cast(alpha * (full_scale(pixels.dtype) / full_scale(alpha.dtype)), pixels.dtype)
    return np.concatenate([pixels, alpha[..., None]], -1)


def rgb_from_cmyk(inks: np.ndarray) -> np.ndarray:
    """The plain conversion, without a colour profile. Samples after the fourth are kept."""
    white = full_scale(inks.dtype)
    rgb = (white - inks[..., :3]) * (1 - inks[..., 3:4] / white)
    return np.concatenate([cast(rgb, inks.dtype), inks[..., 4:]], -1)


def upright(picture: Picture, orientation: object) -> Picture:
    """The picture as it is displayed, given its EXIF orientation; invalid ones are ignored."""
    if orientation not in range(2, 9):
        return picture
    y, x = picture.axes.index("Y"), picture.axes.index("X")

    def turned(array: np.ndarray) -> np.ndarray:
        if orientation in (5, 6, 7, 8):
            array = array.swapaxes(y, x)
        if orientation in (2, 3, 6, 7):
            array = np.flip(array, x)
        if orientation in (3, 4, 7, 8):
            array = np.flip(array, y)
        return contiguous(array)

    alpha = None if picture.alpha is None else turned(picture.alpha)
    return replace(picture, pixels=turned(picture.pixels), alpha=alpha)


def require_plain(picture: Picture, name: str, dtypes: tuple[str, ...]) -> None:
    """Refuse anything but one grey or RGB image of the given types."""
    if picture.pixels.dtype.name not in dtypes:
        raise InputError(
            f"{name} cannot hold {picture.pixels.dtype.name} pixels, "
            f"only {' or '.join(dtypes)}; write TIFF instead"
        )
    if picture.axes not in ("YX", "YXS"):
        raise InputError(f"{name} cannot hold a stack (axes {picture.axes}); write TIFF instead")
    if channels(picture) not in (1, 3):
        raise InputError(f"{name} cannot hold {channels(picture)} channels; write TIFF instead")


def require_still(frames: int) -> None:
    if frames > 1:
        raise InputError(
            f"it is an animation of {frames} frames; save them as single images or a TIFF stack"
        )
