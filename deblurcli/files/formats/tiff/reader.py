"""Reading a TIFF's pages as one picture."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.codec_log import captured
from deblurcli.files.formats.tiff import colour, ome, segments, sets, tags
from deblurcli.files.picture import Picture, together
from deblurcli.files.pixels import upright
from deblurcli.files.storage.limits import check_memory, check_size, is_large

_STRUCTURAL_DAMAGE = re.compile("page offset|offset to first page|corrupted|failed to read", re.I)


def read(path: Path, part: str | None = None) -> Picture:
    """Series that are alike become one stack, unless `part` names one."""
    import tifffile

    with (
        captured("tifffile") as log,
        tifffile.TiffFile(path, omexml=sets.check_complete(path)) as file,
    ):
        series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
        _check_complete([], log)
        check_size((len(series), *series[0].shape) if len(series) > 1 else series[0].shape)
        _check_complete(series, log)
        smaller = len(file.series) - len(series) + sum(len(one.levels) - 1 for one in series)
        lost = [f"thumbnails or pyramid levels were left out: {smaller}"] if smaller else []
        if not file.is_ome and _describes_each_page(file):
            lost.append("the descriptions of the pages after the first were left out")
        series, xml = _in_page_order(series), file.ome_metadata if file.is_ome else None
        kinds = {
            (
                one.shape,
                one.dtype,
                one.keyframe.photometric,
                xml and str((ome.calibration(xml, n), ome.optics_of(xml, n))),
            )
            for n, one in enumerate(series)
        }
        if len(kinds) == 1 and part is None:
            return _picture(path, file, series, 0, lost, log)
        if xml is None and part is None:
            raise InputError(
                f"it holds {len(series)} images of different sizes or types; "
                f"name one, as in {path.name}[1]"
            )
        images = [_picture(path, file, [one], n, lost, log) for n, one in enumerate(series)]
        return together(images, part)


def _in_page_order(series: list[Any]) -> list[Any]:
    """tifffile groups plain pages by how they are stored, which would shuffle a stack."""
    import tifffile

    if len(series) == 1 or any(one.kind != "generic" for one in series):
        return series
    pages = sorted((page for one in series for page in one.pages), key=lambda p: p.treeindex)
    return [tifffile.TiffPageSeries([p], p.shape, p.dtype, p.axes, kind="generic") for p in pages]


def _describes_each_page(file: Any) -> bool:
    if file.is_imagej or len(file.pages) < 2:
        return False
    pages = (file.pages[number].aspage() for number in (1, -1))
    usual = ("", file.pages.first.description)
    return any(page.description not in (*usual, page.shaped_description) for page in pages)


def _picture(
    path: Path,
    file: Any,
    series: list[Any],
    number: int,
    lost: list[str],
    log: list[logging.LogRecord],
) -> Picture:
    page = series[0].keyframe
    model = colour.model_of(page, file.is_imagej, file.is_ome)
    pixels, axes = _stored(path, series), "Q" * (len(series) > 1) + series[0].axes
    _check_complete([], log)
    if "Y" not in axes or "X" not in axes:
        raise InputError(f"its axes, {axes}, are not those of an image")
    order = sorted(range(len(axes)), key=lambda i: "YXS".find(axes[i]))
    axes = re.sub("[^YXSCZT]", "Q", "".join(axes[i] for i in order))
    stored = Picture(pixels.transpose(order), axes, "tiff")
    picture = colour.as_meant(stored, page, model)
    metadata = tags.read(path, file, page, picture, model, lost, number)
    orientation = page.tags.valueof("Orientation")
    if glow := colour.glow(stored, page):
        encoding = replace(metadata.encoding, glow=upright(glow, orientation).pixels)
        metadata = replace(metadata, encoding=encoding)
    # The metadata is already that of the upright picture.
    return replace(upright(picture, orientation), metadata=metadata, no_data=tags.no_data(page))


def _stored(path: Path, series: list[Any]) -> np.ndarray:
    first = series[0]
    if is_large(len(series) * first.nbytes):
        pixels = segments.read(path, series)
        return pixels if len(series) > 1 else pixels[0]
    check_memory(first.shape, 2 * len(series) * first.dtype.itemsize)
    return np.stack([one.asarray() for one in series]) if len(series) > 1 else first.asarray()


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
