"""From values in any units to small 8-bit pictures, as data URLs."""

import base64
import io
import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from PIL import Image

from deblurcli.image.scaling import Scaling
from deblurcli.model.arrays import Window
from deblurcli.psf.taps import Psf
from deblurcli.report.pair import BeforeAfter, Planes

_GAP = (150, 110, 160)
"""The colour of a pixel that has no value."""
_DETAIL = 26_000_000
"""The pixels at 1:1 that a batch's images share."""
_STACKS = 32_000_000
"""The pixels of slices that a batch's stacks share."""
_LONGEST_JPEG = 16_000
"""Browsers may refuse a longer side."""
_FIELD = "The kernels across the image"


@dataclass(frozen=True)
class Sizes:
    preview: int
    crop: int
    lossless: bool
    detail: int = 0
    """The pixels of the part that the slider can show at 1:1."""
    stack: int = 0
    """The pixels of a stack's slices, before and after."""

    @classmethod
    def for_batch(cls, count: int) -> "Sizes":
        scale = min(1.0, math.sqrt(16 / max(count, 1)))
        preview, crop = max(192, round(1200 * scale)), max(64, round(256 * scale))
        detail = _DETAIL // max(count, 2) * (count <= 100)
        return cls(preview, crop, count <= 100, detail, _STACKS // max(count, 1))


def comparison(pair: BeforeAfter, sizes: Sizes) -> tuple[dict[str, Any], Window]:
    """The previews and the crops, all under one scaling, and the crop's place."""
    height, width = extent = pair.before.extent
    every = slice(None, None, max(1, max(height, width) // (sizes.preview * 3 // 2)))
    sides = (pair.before, pair.after)
    wholes = [side.light(side.read((every, every))) for side in sides]
    both = np.concatenate([whole[:, ::2, ::2].ravel() for whole in wholes])
    scaling = Scaling.of(both, pair.before.pixels.dtype)
    wholes = [scaling(whole) for whole in wholes]
    box = informative(wholes[0], every.step, extent, sizes.crop)
    shown = {
        "previews": [data_url(image_of(whole), False, sizes.preview) for whole in wholes],
        "crops": [data_url(_part(side, box, scaling), sizes.lossless) for side in sides],
        "box": _corner_and_size(box),
        "extent": [width, height],
    }
    notes = [pair.label, f"both shown from {scaling}"]
    if max(extent) > sizes.preview:
        part = _grown(box, extent, sizes.detail)
        if part != box:
            shown["detail"] = [data_url(_part(side, part, scaling), False) for side in sides]
        shown["place"] = place = _corner_and_size(part)
        notes += ["only the outlined part has every pixel"] * (place[2:] != [width, height])
    return shown | {"shown": "; ".join(filter(None, notes))}, box


def _corner_and_size(box: Window) -> list[int]:
    return [box[1].start, box[0].start, *(side.stop - side.start for side in box[::-1])]


def _grown(box: Window, extent: tuple[int, ...], pixels: int) -> Window:
    """About its middle, to so many pixels."""
    zoom, sides = min(math.sqrt(pixels / math.prod(extent)), 1), []
    for side, n in zip(box, extent, strict=True):
        length = min(max(int(zoom * n), side.stop - side.start), _LONGEST_JPEG)
        start = min(max((side.start + side.stop - length) // 2, 0), n - length)
        sides.append(slice(start, start + length))
    return tuple(sides)


def _part(planes: Planes, box: Window, scaling: Scaling) -> Image.Image:
    """Pixel for pixel, a strip at a time."""
    rows, columns = box
    image = None
    for top in range(rows.start, rows.stop, 256):
        strip = planes.read((slice(top, min(top + 256, rows.stop)), columns))
        part = image_of(scaling(planes.light(strip)))
        image = image or Image.new(part.mode, (part.width, rows.stop - rows.start))
        image = image.convert("RGB") if part.mode != image.mode == "L" else image
        image.paste(part, (0, top - rows.start))
    assert image is not None
    return image


def kernel_views(psf: Psf, sizes: Sizes) -> list[dict[str, str]]:
    """The central kernel of the middle channel, and all its kernels if they vary over the image.

    A volume is summed along z, and along y.
    """
    taps = psf.central()[psf.channels // 2]
    count = len(psf.taps) * psf.channels
    name = "Kernel, " + " × ".join(map(str, taps.shape)) + (f", one of {count}" * (count > 1))
    views = {name: taps}
    if len(psf.taps) > 1:
        views[_FIELD] = _laid_out(psf)
    if taps.ndim == 3:
        views = {f"{name}, from above": taps.sum(0), "From the side": taps.sum(1)}
    return [
        {
            "caption": caption,
            "kind": "field" if caption == _FIELD else "kernel",
            "url": data_url(
                image_of(np.sqrt(view.clip(0) / view.max())[None]),
                True,
                sizes.crop * (1 + (caption == _FIELD)),
            ),
        }
        for caption, view in views.items()
    ]


def _laid_out(psf: Psf) -> np.ndarray:
    """The kernels in their places, each scaled to its peak, with a dim line between them."""
    taps = psf.taps[:, psf.channels // 2]
    framed = np.pad(
        taps / taps.max((1, 2), keepdims=True), ((0, 0), (1, 0), (1, 0)), constant_values=0.05
    )
    return np.block([list(row) for row in np.split(framed, psf.rows)])[1:, 1:]


def residual_view(residual: np.ndarray, sizes: Sizes) -> dict[str, str]:
    known = residual[np.isfinite(residual)]
    rms = float(np.sqrt(np.mean(known**2))) if known.size else 0.0
    shown = residual if len(residual) == 3 else residual.mean(0, keepdims=True)
    return {
        "caption": f"Residual, RMS {rms:.3g}" if known.size else "Residual, not known here",
        "url": data_url(image_of((0.5 + shown / (8 * rms or 1)).clip(0, 1)), sizes.lossless),
    }


def informative(preview: np.ndarray, step: int, extent: tuple[int, ...], side: int) -> Window:
    """The box with the most edges, from a grid that keeps off the rim if it can."""
    grey = preview.mean(0)
    edges = np.nan_to_num(
        np.diff(grey, axis=0, append=grey[-1:]) ** 2
        + np.diff(grey, axis=1, append=grey[:, -1:]) ** 2
    )
    choices = []
    for n in extent:
        length = min(side, n)
        starts = np.linspace(0, n - length, 11)[1:-1].astype(int).tolist()
        choices.append([slice(start, start + length) for start in starts])

    def interest(box: tuple[slice, ...]) -> float:
        return edges[tuple(slice(s.start // step, -(-s.stop // step)) for s in box)].mean()

    rows, columns = max(product(*choices), key=interest)
    return rows, columns


def image_of(unit: np.ndarray) -> Image.Image:
    """Of values from 0 to 1, shaped (1 or 3, rows, columns)."""
    pixels = np.moveaxis(np.nan_to_num(unit) * 255, 0, -1).round().astype(np.uint8)
    if (gaps := np.isnan(unit).any(0)).any():
        pixels = np.where(gaps[..., None], np.array(_GAP, np.uint8), pixels)
    return Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)


def data_url(image: Image.Image, lossless: bool, longest: int | None = None) -> str:
    if longest:
        image.thumbnail((longest, longest), Image.Resampling.LANCZOS)
    kind, data = "png" if lossless or max(image.size) < 64 else "jpeg", io.BytesIO()
    image.save(data, kind, quality=90 if max(image.size) > 400 else 82, optimize=kind == "jpeg")
    return f"data:image/{kind};base64,{base64.b64encode(data.getvalue()).decode()}"
