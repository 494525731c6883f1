"""Writing a picture as a TIFF, laid out as its source was."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.tiff import colour, exif, imagej, ome, segments, tags
from deblurcli.files.formats.tiff.encoding import PREMULTIPLIED, STRAIGHT, Encoding, TiffMetadata
from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.pixels import INKS, cast, channels, full_scale, interleaved
from deblurcli.files.storage.mapped import converted, is_mapped
from deblurcli.model.arrays import Window
from deblurcli.runtime.memory import release

CLASSIC_BYTES = 2**32 - 2**25
"""What 32-bit offsets can reach, less room for the tags."""
_NONE, _DEFLATE, _PACKBITS = 1, 8, 32773
_NO_UNIT, _CENTIMETRE = 1, 3
_LOSSLESS = (_NONE, 5, _DEFLATE, _PACKBITS, 32946, 34925, 50000)
"""Also LZW, the older code of Deflate, LZMA and Zstd."""


def check(picture: Picture) -> None:
    """Any array can be held, but not any pixel size."""
    _with_true_resolution(picture)


def write(path: Path, picture: Picture) -> list[str]:
    import tifffile

    picture = _with_true_resolution(picture)
    metadata = picture.metadata
    encoding, count = _encoding(picture), channels(picture) + (picture.alpha is not None)
    samples, axes, options = _laid_out(picture)
    options["bigtiff"] |= 1.5 * sum(
        p.pixels.nbytes for p in (picture, *picture.further)
    ) > CLASSIC_BYTES and bool(picture.further)
    text = {code: metadata.text[key] for code, key in tags.TEXT.items() if key in metadata.text}
    lost = [f"{key} text" for key in metadata.text if key not in tags.TEXT.values()]
    directories: dict[int, dict[int, Any]] = {}
    if metadata.exif:
        parsed = exif.parse(metadata.exif)
        if parsed is None or (parsed[1] and options["bigtiff"]):
            lost.append("EXIF")
        else:
            text, directories = parsed[0] | text, parsed[1]
    dialect, extra, held = _dialect(picture, encoding, count)
    held |= _display(picture, samples, held, options)
    if dialect and text.pop(270, ""):
        lost.append("Description text")
    description, software = dialect or text.pop(270, ""), text.pop(305, "")
    extra += [(code, 2, 0, value.encode(), True) for code, value in text.items()]
    extra += [*map(exif.placeholder, directories), *metadata.native.get(tags.OTHERS, ())]
    for code, kind, data in ((tags.XMP, 1, metadata.xmp), (tags.ICC, 7, metadata.icc)):
        if data:
            extra.append((code, kind, len(data), data, True))
    common: dict[str, Any] = {"maxworkers": 1, "software": software.encode() or False}
    # Given a name, tifffile would pick a dialect by its suffix.
    with (
        path.open("wb") as file,
        tifffile.TiffWriter(
            file, byteorder="<", ome=False, bigtiff=options.pop("bigtiff")
        ) as writer,
    ):
        common |= {"description": description.encode() or None, "extratags": extra}
        writer.write(
            **_with_data(samples, options), **common, metadata=None if dialect else {"axes": axes}
        )
        for samples, axes, own in map(_laid_out, map(_with_true_resolution, picture.further)):
            del own["bigtiff"]
            writer.write(
                **_with_data(samples, own),
                maxworkers=1,
                metadata=None if dialect else {"axes": axes},
            )
    if directories:
        exif.attach(path, directories)
    if options["photometric"] == "separated":
        held.add(INKS)
    lost += [name for name in metadata.native if name not in (*held, tags.OTHERS)]
    if not dialect:
        lost += ["spacing"] * bool(metadata.spacing)
        lost += ["channel names"] * bool(metadata.channel_names)
    unheld = [f"left out, because this TIFF cannot hold it: {', '.join(lost)}"] if lost else []
    if imagej.NAME in held and picture.pixels.dtype.name not in imagej.TYPES:
        unheld.append(f"ImageJ cannot open {picture.pixels.dtype} pixels; use --dtype float32")
    return [*encoding.left_out, *unheld]


def _encoding(picture: Picture) -> Encoding:
    return picture.metadata.encoding if isinstance(picture.metadata, TiffMetadata) else Encoding()


def _with_true_resolution(picture: Picture) -> Picture:
    """Where the spacing is no longer the source's, the tags and ImageJ's fields follow it."""
    metadata, encoding = picture.metadata, _encoding(picture)
    size, native = metadata.spacing, metadata.native
    if not isinstance(metadata, TiffMetadata) or size == encoding.spacing or not {*"YX"} <= {*size}:
        return picture
    length, unit = 1e4, _CENTIMETRE
    if imagej.NAME in native:
        native = native | {imagej.NAME: imagej.recalibrated(native[imagej.NAME], size)}
        length, unit = 1, _NO_UNIT
    resolution = length / size["X"], length / size["Y"]
    if not all(2**-32 < dots < 2**32 for dots in resolution):
        raise InputError(f"a TIFF cannot state a pixel size of {size['Y']:g} x {size['X']:g} um")
    encoding = replace(encoding, resolution=resolution, resolution_unit=unit)
    return replace(picture, metadata=replace(metadata, native=native, encoding=encoding))


def _laid_out(picture: Picture) -> tuple[np.ndarray, str, dict[str, Any]]:
    """The samples as they are stored, their axes, and tifffile's options for them."""
    encoding = _encoding(picture)
    samples, options = _all_samples(picture, encoding)
    options |= _storage(samples, encoding) | _resolution(picture.metadata, encoding)
    axes = picture.axes.replace("S", "")
    if samples.shape[-1] == 1:
        return samples[..., 0], axes, options
    if encoding.planar:
        return (
            np.moveaxis(samples, -1, -3),
            axes[:-2] + "SYX",
            options | {"planarconfig": "separate"},
        )
    return samples, axes + "S", options | {"planarconfig": "contig"}


def _with_data(samples: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    return options | (
        segments.streamed(samples, options) if is_mapped(samples) else {"data": samples}
    )


def _display(
    picture: Picture, samples: np.ndarray, held: set[str], options: dict[str, Any]
) -> set[str]:
    """Add to `options` how ImageJ or Bio-Formats showed the values. Returns what that holds."""
    native = picture.metadata.native
    if not held or "planarconfig" in options:
        return set()
    if imagej.INVERTED in native and imagej.NAME in held:
        options["photometric"] = "miniswhite"
        return {imagej.INVERTED}
    if imagej.LUT not in native or samples.dtype.name not in ("uint8", "uint16"):
        return set()
    if native[imagej.LUT].shape[1] == 256**samples.itemsize:
        options["photometric"] = "palette"
    elif imagej.NAME not in held or samples.itemsize == 1:
        return set()
    options["colormap"] = native[imagej.LUT]
    return {imagej.LUT}


def _all_samples(picture: Picture, encoding: Encoding) -> tuple[np.ndarray, dict[str, Any]]:
    """`_samples`, converted in pieces if the picture is large, and as bits if its source was."""
    options: dict[str, Any] = {}
    glow = encoding.glow
    if glow is not None and glow.size != picture.pixels.size:
        glow = None

    def convert(part: Picture, box: Window) -> Picture:
        own = encoding if glow is None else replace(encoding, glow=glow[box])
        values, meaning = _samples(part, own)
        options.update(meaning)
        if glow is not None:
            release(glow)
        return replace(part, pixels=values, alpha=None)

    if picture.alpha is None and encoding.model != "MINISWHITE":
        samples, options = _samples(picture, encoding)
    else:
        samples = converted(picture, convert).pixels
    bilevel = (
        encoding.bits == 1 and encoding.model != "PALETTE" and samples.dtype.name == encoding.dtype
    )
    bilevel = bilevel and samples.shape[-1] == 1 and not is_mapped(samples)
    if bilevel and ((samples == 0) | (samples == 255)).all():
        samples = samples > 0
    return samples, options


def _samples(picture: Picture, encoding: Encoding) -> tuple[np.ndarray, dict[str, Any]]:
    """The values to store, samples last, and the options that say what they mean."""
    samples, count = interleaved(picture), channels(picture)
    dtype, white = samples.dtype, full_scale(samples.dtype)
    same_type = dtype.name == encoding.dtype
    same_scale = same_type and max(encoding.bits, 8) == 8 * dtype.itemsize
    grey_samples = encoding.model == "MINISBLACK" and encoding.axes.endswith("S")
    model, colours = "minisblack", 1
    if INKS in picture.metadata.native and count >= 4:
        model, colours = "separated", 4
    elif (count == 3 and not grey_samples) or (count > 3 and encoding.model == "RGB"):
        model, colours = "rgb", 3
    elif encoding.model == "MINISWHITE" and same_scale:
        model, samples = "miniswhite", samples.copy()
        samples[..., :count] = colour.inverted(samples[..., :count], white)
    extras = [0] * (count - colours)
    if picture.alpha is not None:
        premultiplied = encoding.premultiplied and same_scale
        extras.append(PREMULTIPLIED if premultiplied else STRAIGHT)
        if premultiplied:
            share = colour.opacity(samples[..., -1:], white)
            light = samples[..., :-1] * share
            if encoding.glow is not None and encoding.glow.shape == light.shape:
                light += encoding.glow
            samples[..., :-1] = cast(light, dtype)
    return samples, {"photometric": model, "extrasamples": extras or None}


def _storage(samples: np.ndarray, encoding: Encoding) -> dict[str, Any]:
    compression = encoding.compression if encoding.compression in _LOSSLESS else _DEFLATE
    predictable = samples.dtype.kind == "f" or (samples.dtype.kind != "b" and samples.itemsize < 8)
    # LZW makes noise up to half as large again.
    largest = samples.nbytes * (1 if compression == _NONE else 1.5)
    return {
        "compression": compression,
        "predictor": encoding.predictor and predictable and compression not in (_NONE, _PACKBITS),
        "tile": encoding.tile if encoding.tile and not any(n % 16 for n in encoding.tile) else None,
        "bigtiff": encoding.big or largest > CLASSIC_BYTES,
    }


def _resolution(metadata: Metadata, encoding: Encoding) -> dict[str, Any]:
    if encoding.resolution and encoding.resolution_unit in (1, 2, 3):
        return {"resolution": encoding.resolution, "resolutionunit": encoding.resolution_unit}
    if metadata.dpi and all(0 < dots < 2**32 for dots in metadata.dpi):
        return {"resolution": metadata.dpi, "resolutionunit": 2}
    return {}


def _dialect(picture: Picture, encoding: Encoding, count: int) -> tuple[str, list[Any], set[str]]:
    """An ImageJ or OME description if one fits, its tags, and the native metadata it holds."""
    metadata = picture.metadata
    unchanged = (picture.axes, picture.pixels.shape) == (encoding.axes, encoding.shape)
    if imagej.NAME in metadata.native and (unchanged or imagej.holds(picture.axes)):
        return *imagej.describe(metadata.native[imagej.NAME], picture, unchanged), {imagej.NAME}
    if not ome.holds(picture):
        return "", [], set()
    if ome.NAME in metadata.native and unchanged:
        retyped = picture.pixels.dtype.name != encoding.dtype
        if xml := ome.updated(metadata.native[ome.NAME], picture, retyped):
            return xml, [], {ome.NAME}
    described = metadata.spacing or metadata.channel_names or picture.further or metadata.microscope
    if described and not (encoding.planar and count > 1):
        return ome.fresh(picture) or "", [], set()
    return "", [], set()
