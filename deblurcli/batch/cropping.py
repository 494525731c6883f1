"""`--crop`: a part of an image, its surroundings, and metadata that is true of it."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files import fits
from deblurcli.files.metadata import Metadata
from deblurcli.files.picture import Picture
from deblurcli.files.tiff import imagej, ome, tags
from deblurcli.files.tiff.layout import TiffMetadata
from deblurcli.model.psf import Psf
from deblurcli.pipeline.tiles import margin
from deblurcli.settings.preset import Preset

_PATCH_SEARCH = 24
_LATTICE = 48
"""Surroundings start on the whole image's lattice of patches and wavelets."""
_GEO_PLACES = (33922, 34264)
_IMAGEJ_PLACES = ("ROI", "Overlays", "xorigin", "yorigin")
_FITS_SECTIONS = ("DATASEC", "TRIMSEC", "BIASSEC", "CCDSEC", "DETSEC")


class Crop(NamedTuple):
    """In pixels, from the first column and row."""

    x: int
    y: int
    width: int
    height: int

    def check(self, picture: Picture) -> None:
        full = whole(picture)
        if self.x + self.width > full.width or self.y + self.height > full.height:
            raise InputError(
                f"--crop {','.join(map(str, self))} reaches outside the image, which is "
                f"{full.width} pixels wide and {full.height} high"
            )

    def widened(self, picture: Picture, by: int) -> "Crop":
        self.check(picture)
        full = whole(picture)
        x, y = (max(start - by, 0) // _LATTICE * _LATTICE for start in (self.x, self.y))
        right = min(self.x + self.width + by, full.width)
        return Crop(x, y, right - x, min(self.y + self.height + by, full.height) - y)

    def inside(self, outer: "Crop") -> "Crop":
        """The same pixels, counted from the corner of `outer`."""
        return self._replace(x=self.x - outer.x, y=self.y - outer.y)

    def of(self, array: np.ndarray, axes: str) -> np.ndarray:
        """A view. An array of two axes is one plane, whatever `axes` says."""
        sides = {"X": slice(self.x, self.x + self.width), "Y": slice(self.y, self.y + self.height)}
        axes = axes if array.ndim == len(axes) else "YX"
        return array[tuple(sides.get(axis, slice(None)) for axis in axes)]

    def picture(self, picture: Picture) -> Picture:
        """Views of the pixels and alpha, with the metadata as it was."""
        alpha = picture.alpha
        if alpha is not None:
            alpha = self.of(alpha, picture.axes.replace("S", ""))
        return replace(picture, pixels=self.of(picture.pixels, picture.axes), alpha=alpha)


def whole(picture: Picture) -> Crop:
    width, height = (picture.pixels.shape[picture.axes.index(axis)] for axis in "XY")
    return Crop(0, 0, width, height)


def surroundings(crop: Crop | None, picture: Picture, preset: Preset, psf: Psf) -> Crop:
    """What must be restored for `crop` to look as it does in the whole result."""
    if crop is None or len(psf.taps) > 1 or preset.boundary == "periodic":
        return whole(picture)
    return crop.widened(picture, margin(preset.replace(regulariser=()), psf) + _PATCH_SEARCH)


def cropped(picture: Picture, crop: Crop | None) -> tuple[Picture, list[str]]:
    """The part as a picture of its own, and a warning of the metadata that it lost."""
    if crop is None or crop == whole(picture):
        return picture, []
    crop.check(picture)
    metadata, lost = _metadata(picture, crop)
    warning = f"left out, as it may be false of the crop: {', '.join(lost)}"
    return replace(crop.picture(picture), metadata=metadata), [warning] if lost else []


def _metadata(picture: Picture, crop: Crop) -> tuple[Metadata, list[str]]:
    metadata, native = picture.metadata, dict(picture.metadata.native)
    lost = [name for name, held in (("EXIF", metadata.exif), ("XMP", metadata.xmp)) if held]
    lost += [name for name in (ome.NAME, fits.OTHERS) if native.pop(name, None)]
    if fits.HEADER in native:
        native[fits.HEADER] = _moved(native[fits.HEADER], crop)
        lost += [key for key in _FITS_SECTIONS if native[fits.HEADER].pop(key, None)]
    if fields := native.get(imagej.NAME):
        native[imagej.NAME] = {k: v for k, v in fields.items() if k not in _IMAGEJ_PLACES}
        lost += [f"ImageJ's {key}" for key in _IMAGEJ_PLACES if key in fields]
    if any(tag[0] in _GEO_PLACES for tag in native.get(tags.OTHERS, ())):
        native[tags.OTHERS] = [tag for tag in native[tags.OTHERS] if tag[0] not in _GEO_PLACES]
        lost.append("the GeoTIFF position")
    if isinstance(metadata, TiffMetadata) and (glow := metadata.layout.glow) is not None:
        part = crop.of(glow, picture.axes) if glow.shape == picture.pixels.shape else None
        metadata = replace(metadata, layout=replace(metadata.layout, glow=part))
    return replace(metadata, exif=None, xmp=None, native=native), lost


def _moved(header: Any, crop: Crop) -> Any:
    """A FITS header whose reference pixels count from the crop's corner."""
    header = header.copy()
    for key in set(header):
        found = re.fullmatch(r"(?:CRPIX|LTV)([12])[A-Z]?", key)
        if found and isinstance(header[key], int | float):
            header[key] -= crop.x if found[1] == "1" else crop.y
    return header
