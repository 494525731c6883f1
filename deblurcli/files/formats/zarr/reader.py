"""The full-resolution level of each image in a store, a few chunks at a time."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from deblurcli.errors import InputError
from deblurcli.files.formats.extras import optional
from deblurcli.files.formats.tiff.encoding import micrometres
from deblurcli.files.picture import Metadata, Picture, together
from deblurcli.files.storage.limits import check_memory, check_size
from deblurcli.files.storage.mapped import PIECE, allocate, blocks, copy_planes

LAYOUT = "OME-Zarr layout"


class Layout(NamedTuple):
    """How an image was stored, which its result follows."""

    version: int
    """Of Zarr: 2 holds OME-Zarr up to 0.4, and 3 holds 0.5."""
    place: str
    """The image's group."""
    groups: dict[str, dict[str, Any]]
    """The OME attributes of the store's groups, by their places."""
    axes: str
    shapes: list[tuple[int, ...]]
    """Of each level."""
    chunks: tuple[int, ...]


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def read(path: Path, part: str | None = None) -> Picture:
    """Only the image that is asked for is decoded."""
    root, groups = _open(path), dict[str, dict[str, Any]]()
    places = list(_image_places(root, "", groups))
    wanted = [place for n, place in enumerate(places, 1) if part in (None, str(n))]
    if not wanted:
        raise InputError(f"it has no image {part}; they are numbered 1 to {len(places)}")
    return together([_image(root, place, groups) for place in wanted])


def peek(path: Path) -> tuple[int, int]:
    root, groups = _open(path), dict[str, dict[str, Any]]()
    shapes = [_levels(root, place, groups)[0].shape for place in _image_places(root, "", groups)]
    return max(math.prod(shape[-2:]) for shape in shapes), sum(map(math.prod, shapes))


def steps_of(shape: tuple[int, ...], chunks: tuple[int, ...]) -> list[int]:
    """Whole chunks that make up about a piece."""
    steps = list(chunks)
    for axis in reversed(range(len(shape))):
        steps[axis] *= max(1, min(PIECE // math.prod(steps), -(-shape[axis] // chunks[axis])))
    return steps


def _open(path: Path) -> Any:
    library = optional("zarr", "microscopy")
    if not is_store(path):
        raise InputError("it is not a folder that holds a Zarr group")
    return library.open_group(library.storage.LocalStore(path, read_only=True), mode="r")


def _image_places(root: Any, place: str, groups: dict[str, dict[str, Any]]) -> Iterator[str]:
    """Of a plate's wells, a collection's series, or the one image. It fills in `groups`."""
    group = root[place] if place else root
    attributes = group.attrs.asdict()
    groups[place] = own = attributes.get("ome", attributes)
    if own.get("multiscales"):
        yield place
        return
    listed = own.get("plate", {}).get("wells") or own.get("well", {}).get("images") or []
    names = [each["path"] for each in listed]
    if not names and "bioformats2raw.layout" in own:
        names = sorted(filter(str.isdecimal, group.group_keys()), key=int)
    if not names or not all(name.strip("/") for name in names):
        raise InputError("it has no OME `multiscales`, so its axes are not known")
    for name in names:
        yield from _image_places(root, f"{place}/{name}".strip("/"), groups)


def _levels(root: Any, place: str, groups: dict[str, dict[str, Any]]) -> list[Any]:
    paths = (each["path"] for each in groups[place]["multiscales"][0]["datasets"])
    try:
        return [root[f"{place}/{path}".strip("/")] for path in paths]
    except KeyError as error:
        raise InputError(f"its level {error} is missing") from None


def transform(holder: dict[str, Any], kind: str, count: int) -> list[float]:
    """The `scale` or `translation` of a level, or of all of them."""
    found = (each[kind] for each in holder.get("coordinateTransformations") or () if kind in each)
    return next(found, [float(kind == "scale")] * count)


def spacing(about: dict[str, Any], axes: str) -> dict[str, float]:
    """Micrometres a voxel of the first level, along the axes that have a unit."""
    own, shared = (transform(each, "scale", len(axes)) for each in (about["datasets"][0], about))
    steps = {
        axis: (a * b, each.get("unit"))
        for axis, each, a, b in zip(axes, about.get("axes") or axes, own, shared, strict=True)
        if axis in "ZYX" and isinstance(each, dict)
    }
    return micrometres(steps)


def _image(root: Any, place: str, groups: dict[str, dict[str, Any]]) -> Picture:
    (array, *_) = levels = _levels(root, place, groups)
    about = groups[place]["multiscales"][0]
    named = [{"name": a} if isinstance(a, str) else a for a in about.get("axes") or "tczyx"]
    kinds = {"channel": "C", "time": "T"}
    axes = "".join(kinds.get(a.get("type", ""), a["name"][:1].upper()) for a in named)
    if (
        len(axes) != array.ndim
        or not axes.endswith("YX")
        or sorted(axes) != sorted(set(axes) & set("TCZYX"))
    ):
        raise InputError(
            f"its axes are {', '.join(a['name'] for a in named)}, not some of t, c, z, y, x"
        )
    check_size(array.shape)
    check_memory(array.chunks, 3 * array.dtype.itemsize)
    pixels = allocate(array.shape, array.dtype.newbyteorder("="))
    for box in blocks(array.shape, steps_of(array.shape, array.chunks)):
        copy_planes(pixels[box], array[box])
    kept = {axis: n for axis, n in zip(axes, array.shape, strict=True) if n > 1 or axis in "YX"}
    labels = [
        str(each.get("label") or "") for each in groups[place].get("omero", {}).get("channels", ())
    ]
    shapes = [level.shape for level in levels]
    unread = {"label images": f"{place}/labels".strip("/"), "OME-XML files": "OME"}
    metadata = Metadata(
        spacing={axis: step for axis, step in spacing(about, axes).items() if axis in kept},
        channel_names=tuple(labels) if len(labels) == kept.get("C", 1) and all(labels) else (),
        microscope=True,
        notes=tuple(f"its {name} were left out" for name, key in unread.items() if key in root),
        native={
            LAYOUT: Layout(root.metadata.zarr_format, place, groups, axes, shapes, array.chunks)
        },
    )
    return Picture(
        pixels.reshape(tuple(kept.values())), "".join(kept), "zarr", None, metadata, name=place
    )
