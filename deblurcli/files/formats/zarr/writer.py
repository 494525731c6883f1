"""A store is written a few chunks at a time, and each level of its pyramid from the one before."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.extras import optional
from deblurcli.files.formats.zarr.reader import LAYOUT, Layout, spacing, steps_of, transform
from deblurcli.files.picture import Picture, unheld
from deblurcli.files.pixels import cast
from deblurcli.files.storage.mapped import blocks, copied, finite_range

_ORDER = "TCZYX"
_CHUNK = {"Z": 8, "Y": 256, "X": 256}
_SMALLEST = 256
"""A pyramid ends with a level of at most this side."""
_COLOURS = ("FF0000", "00FF00", "0000FF", "FF00FF", "00FFFF", "FFFF00")


def check(picture: Picture) -> None:
    optional("zarr", "microscopy")
    if len(set(axes := _letters(picture))) < len(axes):
        raise InputError(f"OME-Zarr holds one axis each of T, C and Z, not {picture.axes}")


def write(path: Path, picture: Picture) -> list[str]:
    images = (picture, *picture.further)
    first: Layout | None = picture.metadata.native.get(LAYOUT)
    version, places = first.version if first else 3, [str(n) for n in range(len(images))]
    groups: dict[str, dict[str, Any]] = {"": {"bioformats2raw.layout": 3}}
    if len(images) == 1 and not (first and _count(first) == 1):
        places, groups = [""], {}
    elif first:
        places, groups = [each.metadata.native[LAYOUT].place for each in images], dict(first.groups)
    if path.is_file():
        path.unlink()
    library = optional("zarr", "microscopy")
    root = library.create_group(library.storage.LocalStore(path), zarr_format=version)
    for place, image in zip(places, images, strict=True):
        groups[place] = _write_image(root.require_group(place) if place else root, image, version)
    for place, own in groups.items():
        attributes = {"ome": {**own, "version": "0.5"}} if version == 3 else own
        (root.require_group(place) if place else root).attrs.update(attributes)
    lost = {"the optics": any(picture.metadata.optics), "alpha": picture.alpha is not None}
    return unheld(picture.metadata, "OME-Zarr", ("spacing", "channel_names", LAYOUT)) + [
        f"OME-Zarr cannot hold {name}, which was left out" for name, held in lost.items() if held
    ]


def _count(layout: Layout) -> int:
    return sum("multiscales" in each for each in layout.groups.values())


def _letters(picture: Picture) -> str:
    return picture.axes.replace("S", "C").replace("Q", "T" if "Z" in picture.axes else "Z")


def _write_image(group: Any, picture: Picture, version: int) -> dict[str, Any]:
    """Returns the group's OME attributes."""
    letters, source = _letters(picture), picture.metadata.native.get(LAYOUT)
    sizes = dict(zip(letters, picture.pixels.shape, strict=True))
    if source and {a: n for a, n in zip(source.axes, source.shapes[0], strict=True) if n > 1} != {
        a: n for a, n in sizes.items() if n > 1
    }:
        source = None  # It was cropped, or its axes were renamed.
    axes = source.axes if source else "".join(a for a in _ORDER if a in letters)
    level: Any = picture.pixels.transpose([letters.index(a) for a in axes if a in letters])
    level = np.expand_dims(level, [n for n, a in enumerate(axes) if a not in letters])
    shapes = source.shapes if source else _halvings(level.shape)
    chunks = source.chunks if source else [_CHUNK.get(a, 1) for a in axes]
    names = {"dimension_names": list(axes.lower())} if version == 3 else {}
    own = _described(picture, axes, source)
    about, zoom = own["multiscales"][0], np.ones(len(axes))
    scale, start = (
        np.array(transform(about["datasets"][0], k, len(axes))) for k in ("scale", "translation")
    )
    about["datasets"] = []
    for number, shape in enumerate(shapes):
        made = group.create_array(
            str(number),
            shape=shape,
            dtype=picture.pixels.dtype,
            chunks=tuple(map(min, chunks, shape)),
            chunk_key_encoding={"name": "v2" if version == 2 else "default", "separator": "/"},
            **names,
        )
        zoom = zoom * _reduce(level, made)
        placed = {"scale": scale * zoom, "translation": start + scale * (zoom - 1) / 2}
        steps = [{"type": kind, kind: values.tolist()} for kind, values in placed.items()]
        about["datasets"].append({"path": str(number), "coordinateTransformations": steps})
        level = made
    about.pop("version", None)
    about |= {"version": "0.4"} if version == 2 else {}
    return own


def _halvings(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    count = max(math.ceil(math.log2(max(shape[-2:]) / _SMALLEST)), 0)
    return [(*shape[:-2], *(-(-n // 2**k) for n in shape[-2:])) for k in range(count + 1)]


def _reduce(fine: Any, coarse: Any) -> list[int]:
    """Each value becomes the mean of a block. Returns the block's sides."""
    factors = [_factor(n, m) for n, m in zip(fine.shape, coarse.shape, strict=True)]
    for box in blocks(coarse.shape, steps_of(coarse.shape, coarse.chunks)):
        sides = list(zip(box, factors, strict=True))
        values = copied(fine[tuple(slice(s.start * f, s.stop * f) for s, f in sides)])
        for axis, factor in enumerate(factors):
            if factor > 1:
                starts = np.arange(0, values.shape[axis], factor)
                counts = np.diff(starts, append=values.shape[axis])
                sums = np.add.reduceat(values, starts, axis, np.result_type(values, np.float32))
                values = sums / counts.astype(sums.dtype).reshape(-1, *[1] * (fine.ndim - 1 - axis))
        coarse[box] = cast(values, coarse.dtype)
    return factors


def _factor(fine: int, coarse: int) -> int:
    """The nearest whole number at which every block starts inside the finer level."""
    return max(min(round(fine / coarse), (fine - 1) // max(coarse - 1, 1) + (coarse == 1)), 1)


def _described(picture: Picture, axes: str, source: Layout | None) -> dict[str, Any]:
    """The attributes, of whose levels only the first's size and place are final."""
    own = dict(source.groups[source.place]) if source else {}
    about = {**next(iter(own.get("multiscales", ())), {}), "type": "mean"}
    about["metadata"] = {"description": "Each level is the block mean of the one before."}
    about.setdefault("name", picture.name or "image")
    if not all(isinstance(axis, dict) for axis in about.get("axes") or [None]):
        kinds = {"T": "time", "C": "channel"}
        about["axes"] = [{"name": a.lower(), "type": kinds.get(a, "space")} for a in axes]
        about["datasets"] = [{}]
    about |= _calibration(about, axes, picture.metadata.spacing)
    if picture.metadata.channel_names and "omero" not in own:
        own["omero"] = _rendering(picture.metadata.channel_names, picture.pixels)
    return own | {"multiscales": [about]}


def _calibration(about: dict[str, Any], axes: str, size: dict[str, float]) -> dict[str, Any]:
    """The keys that state this voxel size. An origin keeps its place, counted in voxels."""
    stated, named = spacing(about, axes), list(about["axes"])
    first, shared = (
        {kind: list(transform(each, kind, len(axes))) for kind in ("scale", "translation")}
        for each in (about["datasets"][0], about)
    )
    for n, axis in enumerate(axes):
        if axis in size and size[axis] != stated.get(axis):
            step = size[axis] / (shared["scale"][n] or 1)
            for origin in (first["translation"], shared["translation"]):
                origin[n] *= step / (first["scale"][n] or 1)
            first["scale"][n], named[n] = step, named[n] | {"unit": "micrometer"}
    level, every = (
        {"coordinateTransformations": [{"type": kind, kind: each[kind]} for kind in each]}
        for each in (first, shared)
    )
    return {"axes": named, "datasets": [level]} | (every if any(shared["translation"]) else {})


def _rendering(names: Sequence[str], pixels: np.ndarray) -> dict[str, Any]:
    """Channel names can be stated only along with a way to show them."""
    low, high = np.nan_to_num(finite_range(pixels), posinf=0, neginf=0).tolist()
    window = {"min": low, "max": high, "start": low, "end": high}
    colours = _COLOURS * len(names) if len(names) > 1 else ("FFFFFF",)
    pairs = zip(names, colours, strict=False)
    return {
        "channels": [{"label": n, "color": c, "window": window, "active": True} for n, c in pairs]
    }
