"""The files of Nikon, Zeiss, Leica and DeltaVision microscopes, and MRC, by their own readers."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.extras import optional
from deblurcli.files.formats.tiff.encoding import micrometres
from deblurcli.files.metadata import optics
from deblurcli.files.picture import Metadata, Optics, Picture, together
from deblurcli.files.storage.limits import check_backed, check_memory, check_size
from deblurcli.files.storage.mapped import allocate

_ORDER = "TZCYXS"
_EXTRA = "microscopy"
_UNREAD = "the microscope maker's own metadata"


def read_nd2(path: Path, part: str | None = None) -> Picture:
    with warnings.catch_warnings(action="ignore"), optional("nd2", _EXTRA).ND2File(path) as file:
        check_size(file.shape)
        pixels, inner = allocate(file.shape, file.dtype), sum(a in "CYXS" for a in file.sizes)
        for number, frame in enumerate(pixels.reshape(-1, *file.shape[-inner:])):
            frame[...] = file.read_frame(number).reshape(frame.shape)
        channels = getattr(file.metadata, "channels", None) or []
        known = channels[0].volume.axesCalibrated if channels else (False,) * 3
        sizes = {
            a: (n, "um") for a, n, own in zip("XYZ", file.voxel_size(), known, strict=True) if own
        }
        names = [each.channel.name for each in channels]
        return together(
            list(_images("nd2", pixels, list(file.sizes), sizes, names, optics.of_nd2(channels))),
            part,
        )


def read_lif(path: Path, part: str | None = None) -> Picture:
    images: list[Picture] = []
    with optional("liffile", _EXTRA).LifFile(path) as file:
        unread = [image.name for image in file.images if image.is_flim or "X" not in image.sizes]
        for image in (each for each in file.images if each.name not in unread):
            check_backed(image.shape, image.nbytes / 2, path.stat().st_size)
            pixels = image.asarray(out=allocate(image.shape, image.dtype))
            steps = {
                a: (abs(v[1] - v[0]), "m")
                for a, v in image.coords.items()
                if a in "XYZ" and len(v) > 1
            }
            images += _images(
                "lif",
                pixels,
                image.dims,
                steps,
                (),
                optics.of_lif(image.xml_element),
                image.name,
                unread,
            )
    if not images:
        raise InputError("it holds no images of intensity")
    return together(images, part)


def read_czi(path: Path, part: str | None = None) -> Picture:
    images: list[Picture] = []
    with optional("pylibCZIrw.czi", _EXTRA).open_czi(str(path)) as file:
        ranges = {a: range(*r) for a, r in file.total_bounding_box.items() if a not in "XY"}
        about = file.metadata["ImageDocument"].get("Metadata") or {}
        distances = _listed(about, "Scaling", "Items", "Distance")
        steps = {each.get("@Id", ""): (each.get("Value"), "m") for each in distances}
        channels = _listed(about, "Information", "Image", "Dimensions", "Channels", "Channel")
        names = [each.get("@Name", "") for each in channels]
        lens = _listed(about, "Information", "Instrument", "Objectives", "Objective") or [{}]
        used = _listed(about, "Information", "Image", "ObjectiveSettings") or [{}]
        lights = optics.of_czi(lens[0], used[0], channels)
        if len(set(file.pixel_types.values())) > 1:
            raise InputError("its channels have different pixel types")
        for scene, box in (
            file.scenes_bounding_rectangle or {None: file.total_bounding_rectangle}
        ).items():
            check_memory((box.h, box.w), 16)
            pixels = None
            for number, place in enumerate(product(*ranges.values())):
                plane = file.read(plane=dict(zip(ranges, place, strict=True)), scene=scene)
                if pixels is None:
                    pixels = allocate((*map(len, ranges.values()), *plane.shape), plane.dtype)
                pixels.reshape(-1, *plane.shape)[number] = plane[..., ::-1]  # Colour is BGR.
            assert pixels is not None
            images += _images("czi", pixels, [*ranges, *"YXS"], steps, names, lights)
    return together(images, part)


def read_dv(path: Path, part: str | None = None) -> Picture:
    with warnings.catch_warnings(action="ignore"), optional("mrc", _EXTRA).DVFile(path) as file:
        pixels, header = file.asarray(squeeze=False), file.hdr
        steps = {axis: (size, "um") for axis, size in zip("XYZ", file.voxel_size, strict=True)}
        waves = [getattr(header, f"wave{n + 1}", 0) for n in range(file.sizes["C"])]
        lights = optics.of_deltavision(str(file.lens), waves)
        names = [f"{wave} nm" for wave in waves] if all(waves) else []
        return together(
            list(_images("dv", np.array(pixels), file.axes, steps, names, lights)), part
        )


def read_mrc(path: Path, part: str | None = None) -> Picture:
    """DeltaVision's files often have this suffix too."""
    with path.open("rb") as file:
        if file.read(98)[96:] in (b"\xa0\xc0", b"\xc0\xa0"):
            return read_dv(path, part)
    library = optional("mrcfile", _EXTRA)
    with warnings.catch_warnings(action="ignore"), library.open(path, permissive=True) as file:
        if file.data is None:
            raise InputError("it is damaged or truncated")
        axes = "TYX" if file.is_image_stack() else "TZYX"[-file.data.ndim :]
        steps = {axis: (file.voxel_size[axis.lower()], "å") for axis in "XYZ" if axis in axes}
        return together(list(_images("mrc", np.array(file.data), axes, steps, ())), part)


def _listed(tree: Any, *keys: str) -> list[dict]:
    with suppress(KeyError, TypeError):
        for key in keys:
            tree = tree[key]
        return [each for each in (tree if isinstance(tree, list) else [tree]) if each]
    return []


def _images(
    format: str,
    pixels: np.ndarray,
    axes: Sequence[str],
    steps: Mapping[str, tuple[Any, str]],
    channels: Sequence[str],
    lights: tuple[Optics, ...] = (),
    name: str = "",
    unread: Sequence[str] = (),
) -> Iterator[Picture]:
    """One for each position, tile or other step along an axis that OME lacks."""
    sizes = {a: n for a, n in zip(axes, pixels.shape, strict=True) if n > 1 or a in ("X", "Y")}
    pixels, spacing = pixels.reshape(tuple(sizes.values())), micrometres(dict(steps))
    notes = [f"{', '.join(unread)} held no image of intensity, and was left out"] * bool(unread)
    if "Y" not in sizes:
        rows = [axis for axis in sizes if axis not in ("X", "C", "S")][-1:]
        if not rows:
            raise InputError("it holds a single line")
        sizes = {"Y" if axis == rows[0] else axis: n for axis, n in sizes.items()}
        spacing = {"Y" if axis == rows[0] else axis: step for axis, step in spacing.items()}
        notes.append(f"it is an X{rows[0]} scan, so its {rows[0]} axis became the rows")
    kept = [axis for axis in _ORDER if axis in sizes]
    others = [axis for axis in sizes if axis not in kept]
    pixels = pixels.transpose([list(sizes).index(axis) for axis in others + kept])
    metadata = Metadata(
        spacing={axis: step for axis, step in spacing.items() if axis in kept},
        channel_names=tuple(channels) if len(channels) == sizes.get("C", 1) else (),
        optics=lights if len(lights) == sizes.get("C", 1) else (),
        microscope=True,
        notes=tuple(notes),
        native={_UNREAD: True},
    )
    for place in np.ndindex(pixels.shape[: len(others)]):
        steps_taken = (f"{axis}{n + 1}" for axis, n in zip(others, place, strict=True))
        label = " ".join(filter(None, (name, *steps_taken)))
        yield Picture(pixels[place], "".join(kept), format, None, metadata, name=label)
