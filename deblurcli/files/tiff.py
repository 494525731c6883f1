"""TIFF, through tifffile. Palettes, inks and min-is-white are read as they are displayed."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.codec_log import captured
from deblurcli.files.picture import Picture
from deblurcli.files.pixels import cast, full_scale
from deblurcli.files.samples import channels, interleaved, rgb_from_cmyk, split_alpha, upright

SUFFIXES = (".tif", ".tiff")
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_PREMULTIPLIED, _STRAIGHT = 1, 2
"""The values of the ExtraSamples tag that mean alpha."""
_STRUCTURAL_DAMAGE = re.compile("page offset|offset to first page|corrupted|failed to read", re.I)


def read(path: Path) -> Picture:
    import tifffile

    with captured("tifffile") as log, tifffile.TiffFile(path) as file:
        series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
        _check_complete(series, log)
        if len({(one.shape, one.dtype, one.keyframe.photometric) for one in series}) > 1:
            raise InputError(f"it holds {len(series)} images of different sizes or types")
        page = series[0].keyframe
        pixels, axes = series[0].asarray(), series[0].axes
        if len(series) > 1:
            pixels, axes = np.stack([pixels, *(one.asarray() for one in series[1:])]), "Q" + axes
        _check_complete([], log)
        if "S" in axes:
            pixels, axes = np.moveaxis(pixels, axes.index("S"), -1), axes.replace("S", "") + "S"
        if "Y" not in axes or "X" not in axes:
            raise InputError(f"its axes, {axes}, are not those of an image")
        picture = Picture(pixels, re.sub("[^YXSCZT]", "Q", axes), "tiff")
        picture = _as_displayed(picture, page, file.is_imagej)
        return upright(picture, page.tags.valueof("Orientation"))


def check(picture: Picture) -> None:
    """Any array can be held."""


def write(path: Path, picture: Picture) -> list[str]:
    import tifffile

    samples, axes = interleaved(picture), picture.axes.replace("S", "")
    count, colours = samples.shape[-1], 3 if channels(picture) == 3 else 1
    extras = [0] * (channels(picture) - colours) + [_STRAIGHT] * (picture.alpha is not None)
    with path.open("wb") as file:  # Given a name, tifffile would pick a dialect by its suffix.
        tifffile.imwrite(
            file,
            samples if count > 1 else samples[..., 0],
            photometric="rgb" if colours == 3 else "minisblack",
            planarconfig="contig" if count > 1 else None,
            extrasamples=extras or None,
            metadata={"axes": axes + "S" * (count > 1)},
            ome=False,
        )
    return []


def _check_complete(series: list[Any], log: list[logging.LogRecord]) -> None:
    """tifffile reads on past missing data, which would pass for black pixels or fewer pages."""
    damaged = any(_STRUCTURAL_DAMAGE.search(record.getMessage()) for record in log)
    for page in (page for one in series for page in one.pages):
        damaged = damaged or page is None or _ends_early(page)
    if damaged:
        raise InputError("it is truncated, or parts of it are missing")


def _ends_early(page: Any) -> bool:
    segments = zip(page.dataoffsets, page.databytecounts, strict=False)
    return any(start + count > page.parent.filehandle.size for start, count in segments)


def _as_displayed(picture: Picture, page: Any, imagej: bool) -> Picture:
    model = getattr(page.photometric, "name", str(page.photometric))
    if model == "PALETTE" and imagej:  # There a palette only tints measured values.
        model = "MINISBLACK"
    if model == "YCBCR" and page.compression in (6, 7):  # The JPEG decoder has converted it.
        model = "RGB"
    if model == "SEPARATED" and channels(picture) >= 4:
        picture, model = replace(picture, pixels=rgb_from_cmyk(picture.pixels)), "RGB"
    if model not in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE"):
        raise InputError(f"its colour model, {model}, is not supported; convert it to RGB")
    white = full_scale(picture.pixels.dtype)
    if picture.pixels.dtype.kind in "bu" and isinstance(page.bitspersample, int):
        white = 2**page.bitspersample - 1
    if model != "PALETTE" and 1 <= white < 255 and picture.pixels.dtype.kind in "bu":
        picture, white = replace(picture, pixels=cast(picture.pixels * (255 / white), "u1")), 255
    picture = _without_alpha(picture, tuple(page.extrasamples), white)
    if model == "PALETTE":
        return _through_palette(picture, page.colormap)
    if model == "MINISWHITE":
        pixels = picture.pixels
        inverse = ~pixels if pixels.dtype.kind == "i" else pixels.dtype.type(white) - pixels
        return replace(picture, pixels=inverse)
    return picture


def _without_alpha(picture: Picture, extras: tuple[int, ...], white: float) -> Picture:
    index = next((i for i, kind in enumerate(extras) if kind in (_PREMULTIPLIED, _STRAIGHT)), None)
    if index is None or "S" not in picture.axes:
        return picture
    picture = split_alpha(picture, index - len(extras))
    if extras[index] == _STRAIGHT or picture.alpha is None:
        return picture
    opacity = np.where(picture.alpha > 0, picture.alpha / white, 1)
    straight = picture.pixels / (opacity[..., None] if "S" in picture.axes else opacity)
    return replace(picture, pixels=cast(straight, picture.pixels.dtype))


def _through_palette(picture: Picture, colormap: np.ndarray | None) -> Picture:
    if colormap is None or "S" in picture.axes:
        raise InputError("its palette is missing or unusable")
    # Entries have 16 bits, but writers fill them from 8, and some leave them unscaled.
    colours = (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)
    indices = picture.pixels.astype(np.intp)
    if (colours == colours[:, :1]).all():
        return replace(picture, pixels=colours[indices, 0])
    return replace(picture, pixels=colours[indices], axes=picture.axes + "S")
