"""OME-XML: its calibration, and the same document made true of the output."""

import math
import re
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from deblurcli.files.formats.tiff.encoding import micrometres
from deblurcli.files.picture import Picture

NAME = "OME-XML"
_TYPES = {
    **{name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")},
    **{"float32": "float", "float64": "double"},
}


def calibration(xml: str) -> tuple[dict[str, float], tuple[str, ...]]:
    """The first image's spacing and channel names."""
    try:
        pixels = _elements(minidom.parseString(xml), "Pixels")[0]
    except (ExpatError, IndexError):
        return {}, ()
    get = pixels.getAttribute
    lengths = {a: (get(f"PhysicalSize{a}"), get(f"PhysicalSize{a}Unit") or "um") for a in "XYZ"}
    names = tuple(channel.getAttribute("Name") for channel in _elements(pixels, "Channel"))
    return micrometres(lengths), names if any(names) else ()


def holds(picture: Picture) -> bool:
    return picture.pixels.dtype.name in _TYPES


def updated(xml: str, picture: Picture, retyped: bool) -> str | None:
    """The document for the same planes in one file, or None if it describes other planes."""
    try:
        document = minidom.parseString(xml)
    except ExpatError:
        return None
    images = _elements(document, "Pixels")
    planes = math.prod(picture.pixels.shape[: picture.axes.index("Y")])
    if not images or planes % len(images):
        return None
    count = planes // len(images)
    for index, pixels in enumerate(images):
        old = _elements(pixels, "TiffData")
        if not old:
            return None
        pixels.setAttribute("Type", _TYPES[picture.pixels.dtype.name])
        if pixels.hasAttribute("BigEndian"):
            pixels.setAttribute("BigEndian", "false")
        if retyped and pixels.hasAttribute("SignificantBits"):
            pixels.removeAttribute("SignificantBits")
        new = document.createElementNS(old[0].namespaceURI, old[0].tagName)
        new.setAttribute("IFD", str(index * count))
        new.setAttribute("PlaneCount", str(count))
        pixels.insertBefore(new, old[0])
        for element in old:
            element.parentNode.removeChild(element)
    root: Any = document.documentElement
    if root.hasAttribute("UUID"):  # It identifies the input.
        root.removeAttribute("UUID")
    return document.toxml("UTF-8").decode()


def fresh(picture: Picture, samples: int) -> str | None:
    """A new document with the spacing and channel names, or None if OME lacks these axes."""
    import tifffile

    axes, metadata = picture.axes.replace("S", ""), picture.metadata
    if "Q" in axes:
        return None
    shape = picture.pixels.shape[: len(axes)]
    fields: dict[str, Any] = {f"PhysicalSize{a}": size for a, size in metadata.spacing.items()}
    if len(metadata.channel_names) == dict(zip(axes, shape, strict=True)).get("C", 1):
        fields["Channel"] = {"Name": list(metadata.channel_names)}
    stored = (math.prod(shape[:-2]), 1, 1, shape[-2], shape[-1], samples)
    if samples > 1:
        shape, axes = (*shape, samples), axes + "S"
    document = tifffile.OmeXml()
    document.addimage(picture.pixels.dtype, shape, stored, axes=axes, **fields)
    # The identifier differs from run to run, and outputs must not.
    return re.sub(r' UUID="[^"]*"', "", document.tostring(declaration=True), count=1)


def _elements(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))
