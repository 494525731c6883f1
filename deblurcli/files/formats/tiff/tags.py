"""What a TIFF's tags say about its pixels."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

from deblurcli.files.crop import Crop
from deblurcli.files.formats.tiff import exif, imagej, ome
from deblurcli.files.formats.tiff.encoding import PREMULTIPLIED, Encoding, TiffMetadata
from deblurcli.files.picture import Picture
from deblurcli.files.pixels import INKS

TEXT = {270: "Description", 269: "Title", 305: "Software", 315: "Author", 33432: "Copyright"}
XMP, ICC = 700, 34675
OTHERS = "TIFF tags"
_COPIED = (285, 316, 33550, 33723, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
"""PageName, HostComputer, IPTC, and those of GeoTIFF and GDAL. None holds an offset."""
_MIN_IS_WHITE = 0
_GDAL_NO_DATA = 42113
_GEO_PLACES = (33922, 34264)
_FIRST_PRIVATE = 33000
_UNITS_IN_AN_INCH = {2: 1.0, 3: 2.54}


def read(
    path: Path, file: Any, page: Any, held: Picture, model: str, lost: list[str], number: int
) -> TiffMetadata:
    """The metadata of `held`, which is the picture before it is turned upright."""
    tags = page.tags
    turned = tags.valueof("Orientation") in (5, 6, 7, 8)
    resolution, unit = _resolution(page), int(tags.valueof("ResolutionUnit", 2))
    text = {key: v for code, key in TEXT.items() if isinstance(v := tags.valueof(code), str) and v}
    native: dict[str, Any] = {}
    spacing: dict[str, float] = {}
    names: tuple[str, ...] = ()
    if file.is_ome:
        native[ome.NAME] = file.ome_metadata
        spacing, names = ome.calibration(file.ome_metadata, number)
    elif file.is_imagej:
        fields = native[imagej.NAME] = file.imagej_metadata or {}
        spacing, names = imagej.spacing(fields, resolution), imagej.channel_names(fields, held)
        if page.photometric == _MIN_IS_WHITE:
            native[imagej.INVERTED] = True
    if native and page.colormap is not None:
        native[imagej.LUT] = page.colormap
    if native or text.get("Description") == page.shaped_description:
        text.pop("Description", None)
    if model == "SEPARATED" and held.axes.endswith("S") and held.pixels.shape[-1] >= 4:
        native[INKS] = True
    if text.get("Software") == "tifffile.py":
        del text["Software"]
    if others := [_copy(file, tags[code]) for code in _COPIED if code in tags]:
        native[OTHERS] = others
    block = exif.read(path) if any(c in tags for c in exif.CAMERA_TAGS + exif.DIRECTORIES) else None
    known = {*_COPIED, *TEXT, ICC, 50838, 50839, *(exif.DIRECTORIES if block else ())}
    if unknown := [t.name for t in tags if t.code >= _FIRST_PRIVATE and t.code not in known]:
        lost = [*lost, f"these TIFF tags were left out: {', '.join(unknown)}"]
    if turned:
        resolution = resolution and (resolution[1], resolution[0])
        spacing = {{"X": "Y", "Y": "X"}.get(axis, axis): size for axis, size in spacing.items()}
    scale = _UNITS_IN_AN_INCH.get(unit)
    xmp = _bytes(file, tags.get(XMP))
    if xmp and tags.valueof("Orientation") in range(2, 9):
        xmp = _upright_xmp(xmp)
    encoding = Encoding(
        axes=held.axes,
        shape=held.pixels.shape,
        dtype=held.pixels.dtype.name,
        model=model,
        bits=page.bitspersample if isinstance(page.bitspersample, int) else 0,
        compression=int(page.compression),
        predictor=page.predictor != 1,
        planar=page.planarconfig == 2,
        tile=(page.tilelength, page.tilewidth) if page.is_tiled else None,
        big=file.is_bigtiff,
        premultiplied=PREMULTIPLIED in page.extrasamples,
        resolution=resolution,
        resolution_unit=unit,
        spacing=spacing,
        left_out=tuple(lost),
    )
    return TiffMetadata(
        icc=_bytes(file, tags.get(ICC)),
        exif=block,
        xmp=xmp,
        dpi=(resolution[0] * scale, resolution[1] * scale) if resolution and scale else None,
        spacing=spacing,
        channel_names=names,
        optics=ome.optics_of(file.ome_metadata, number) if file.is_ome else (),
        text=text,
        native=native,
        encoding=encoding,
    )


def no_data(page: Any) -> float | None:
    """GDAL's tag holds one value for all bands, as text."""
    try:
        return float(page.tags.valueof(_GDAL_NO_DATA, "").replace(",", "."))
    except (ValueError, AttributeError):
        return None


def crop(picture: Picture, part: Crop) -> tuple[TiffMetadata, list[str]]:
    metadata, native = picture.metadata, dict(picture.metadata.native)
    assert isinstance(metadata, TiffMetadata)
    lost = [ome.NAME] if native.pop(ome.NAME, None) else []
    if fields := native.get(imagej.NAME):
        native[imagej.NAME] = {k: v for k, v in fields.items() if k not in imagej.PLACES}
        lost += [f"ImageJ's {key}" for key in imagej.PLACES if key in fields]
    if any(tag[0] in _GEO_PLACES for tag in native.get(OTHERS, ())):
        native[OTHERS] = [tag for tag in native[OTHERS] if tag[0] not in _GEO_PLACES]
        lost.append("the GeoTIFF position")
    if (glow := metadata.encoding.glow) is not None:
        glow = part.of(glow, picture.axes) if glow.shape == picture.pixels.shape else None
    return replace(metadata, native=native, encoding=replace(metadata.encoding, glow=glow)), lost


def _upright_xmp(xmp: bytes) -> bytes:
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)


def _resolution(page: Any) -> tuple[float, float] | None:
    try:
        across, down = (top / bottom for top, bottom in map(page.tags.valueof, (282, 283)))
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return (across, down) if across > 0 and down > 0 else None


def _bytes(file: Any, tag: Any) -> bytes | None:
    if tag is None:
        return None
    file.filehandle.seek(tag.valueoffset)
    return file.filehandle.read(tag.valuebytecount) or None


def _copy(file: Any, tag: Any) -> tuple[int, int, int, Any, bool]:
    data = _bytes(file, tag) or b""
    if tag.dtype in (3, 12):  # Shorts and doubles, which depend on the byte order.
        values = struct.unpack(f"{file.byteorder}{tag.count}{'H' if tag.dtype == 3 else 'd'}", data)
        return tag.code, int(tag.dtype), tag.count, values, True
    return tag.code, 2 if tag.dtype == 2 else 7, len(data), data, True
