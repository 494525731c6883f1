"""A job's pictures: the input, the mask and the reference beside it, and the output."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.formats.table import (
    FORMATS,
    format_of_name,
    is_image_folder,
    is_plain_folder,
    output_format,
)
from deblurcli.files.images import (
    as_one_stack,
    check_encodable,
    check_writable,
    headers_of,
    read_image,
    write_image,
)
from deblurcli.files.metadata.axes import with_axes
from deblurcli.files.picture import Metadata, Picture
from deblurcli.files.pixels import cast
from deblurcli.files.rendering import Rendered, blank_like
from deblurcli.files.storage.mapped import contiguous, converted, finite_range
from deblurcli.image.exposure import Exposure, check_variance
from deblurcli.image.layout import Layout
from deblurcli.pipeline.restoration import KEEPING_PEAKS
from deblurcli.pipeline.result import Result
from deblurcli.records.sheets import write_points
from deblurcli.records.task import Task
from deblurcli.settings.parsing.place import split_part


def read_input(path: Path, axes: str | None) -> Picture:
    """`axes` overrides what the file says."""
    picture = read_image(path)
    if not axes:
        return picture
    if len(axes.strip()) > picture.pixels.ndim:
        picture = as_one_stack(picture)
    return replace(
        with_axes(picture, axes), further=tuple(with_axes(p, axes) for p in picture.further)
    )


def read_exposure(
    path: Path,
    axes: str | None,
    mask: Path | None,
    reference: Path | None = None,
    variance: Path | None = None,
) -> Exposure:
    return exposed(read_input(path, axes), axes, mask, reference, variance)


def exposed(
    picture: Picture,
    axes: str | None,
    mask: Path | None,
    reference: Path | None,
    variance: Path | None,
) -> Exposure:
    truth = read_reference(reference, picture, axes) if reference else None
    seen = read_mask(mask, picture, axes) if mask else None
    return Exposure(
        picture, seen, truth, _read_variance(variance, picture, axes) if variance else None
    )


def _read_variance(path: Path, source: Picture, axes: str | None) -> np.ndarray:
    values = _read("variance", path).pixels
    if axes and values.ndim == len(axes):
        values = _read("variance", path, axes).pixels
    try:
        values = Layout(source.pixels.shape, source.axes).broadcast(values, "variance")
    except InputError:
        raise _misfit("variance", path, values, source) from None
    check_variance(values, f"the variance {path}")
    return values


def check_present(**files: Path | None) -> None:
    for role, path in files.items():
        if path and not split_part(path)[0].exists():
            raise InputError(f"the {role} {path} does not exist")


def find_reference(reference: Path, name: Path, listed: bool = False) -> Path | None:
    """The file itself, or the image in a folder that has the input's name, suffix aside.

    The name of a `listed` input is its whole path, of which the folder may mirror only the end.
    """
    if not is_plain_folder(reference):
        return reference
    suffixes = [suffix for kind in FORMATS.values() for suffix in kind.suffixes]
    suffixes = [name.suffix, *(s for suffix in suffixes for s in (suffix, suffix.upper()))]
    ends = [Path(*name.parts[n:]) for n in range(len(name.parts) if listed else 1)]
    names = (end.with_suffix(suffix) for end in ends for suffix in suffixes)
    return next(
        (
            reference / each
            for each in names
            if (reference / each).is_file() or is_image_folder(reference / each)
        ),
        None,
    )


def read_reference(path: Path, source: Picture, axes: str | None = None) -> np.ndarray:
    pixels = _read("reference", path, axes).pixels
    if pixels.shape != source.pixels.shape:
        raise _misfit("reference", path, pixels, source)
    return pixels


def read_mask(path: Path, source: Picture, axes: str | None = None) -> np.ndarray:
    """True where observed, shaped like the image or like one of its planes."""
    mask = _read("mask", path)
    if (
        axes
        and mask.pixels.ndim == len(axes)
        and sorted(mask.pixels.shape) == sorted(source.pixels.shape)
    ):
        mask = _read("mask", path, axes)  # It is laid out as the input's file is.
    observed = converted(mask, lambda part, _: _observed(part)).pixels
    plane = tuple(source.pixels.shape[source.axes.index(axis)] for axis in "YX")
    if observed.shape not in (plane, source.pixels.shape):
        raise _misfit("mask", path, observed, source)
    return observed


def _observed(mask: Picture) -> Picture:
    observed = mask.pixels != 0
    if "S" in mask.axes:  # A mask is often saved in colour; only black means unobserved.
        observed = np.asarray(observed.any(mask.axes.index("S")))
    return replace(mask, pixels=observed, axes=mask.axes.replace("S", ""), alpha=None)


def _read(role: str, path: Path, axes: str | None = None) -> Picture:
    try:
        return read_input(path, axes)
    except (InputError, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error).removeprefix(f"{path}: ")
        raise InputError(f"the {role} {path}: {cause}") from error


def _misfit(role: str, path: Path, values: np.ndarray, source: Picture) -> InputError:
    theirs, ours = ("x".join(map(str, array.shape)) for array in (values, source.pixels))
    return InputError(f"the {role} {path} is {theirs}, but the image is {ours}")


def blank_output(source: Picture, task: Task, dtype: str | None) -> Picture:
    """The output without its values, so that a format that cannot hold it fails before the work."""
    blank = blank_like(source, task.format or output_format(source.format), dtype)
    check_writable(blank)
    check_encodable(blank)
    return blank


def further_images(source: Picture, output: Picture) -> tuple[Picture, ...]:
    """Those after the first that the output's format can hold."""
    return source.further if FORMATS[output.format].several else ()


def filled(blank: Picture, image: np.ndarray) -> Picture:
    """`image` is in the source's units."""
    convert = blank.rendering if isinstance(blank, Rendered) else cast
    return replace(blank, pixels=convert(image, blank.pixels.dtype))


def solved_type(blank: Picture) -> np.dtype:
    """That of the image which fills it."""
    return blank.rendering.source if isinstance(blank, Rendered) else blank.pixels.dtype


def output_warnings(source: Picture, output: Picture, task: Task) -> list[str]:
    """What may surprise the user about the type or the name that they asked for."""
    warnings = []
    if format_of_name(task.output) not in (None, output.format):
        warnings.append(f"the output holds {output.format.upper()}, whatever its suffix says")
    if source.further and not further_images(source, output):
        warnings.append(
            f"{output.format.upper()} holds one image, so the file's other {len(source.further)} "
            "were left out; write TIFF or FITS"
        )
    dtype = output.pixels.dtype
    if isinstance(output, Rendered):
        warnings.append(output.note)
    elif dtype != source.pixels.dtype and dtype.kind in "iu":
        limits = np.iinfo(dtype)
        low, high = finite_range(source.pixels)
        squeezed = source.pixels.dtype.kind == "f" and 0 < high < 2
        if squeezed or low < limits.min or high > limits.max:
            warnings.append(
                f"the input's values reach from {low:g} to {high:g} and are "
                f"not rescaled, so {dtype} loses some of them"
            )
        elif source.pixels.dtype == np.uint8 and "S" in source.axes:
            warnings.append(f"values are not rescaled, so as {dtype} a viewer shows them as black")
    return warnings


def workable(warning: str, task: Task, output: Picture) -> str:
    """With its advice in a form that works for this output."""
    if output.format not in ("png", "jpeg"):
        return warning
    tiff = (
        f"-o {shlex.quote(str(task.output.with_suffix('.tif')))}" if task.named else "--format tiff"
    )
    return warning.replace(KEEPING_PEAKS, f"{tiff} {KEEPING_PEAKS}")


def write_extra(path: Path, name: str, task: Task, output: Picture, result: Result) -> None:
    """One of the sky model's tables or layers, with its rows counted as in the output's file.

    A layer keeps the output's header, but no more.
    """
    turned = output.metadata.bottom_up and not FORMATS[output.format].bare
    rows = output.axes.index("Y")
    if name == "points":
        last = output.pixels.shape[rows] - 1
        write_points(path, (p._replace(y=last - p.y) if turned else p for p in result.points))
        return
    metadata = Metadata(
        native=headers_of(output),
        fwhm=output.metadata.fwhm if name == "starless" else None,
        history=(*output.metadata.history, f"this is the {name} image"),
    )
    write_image(
        path,
        Picture(
            contiguous(np.flip(result.layers[name], rows)) if turned else result.layers[name],
            output.axes,
            format_of_name(task.extra(name)) or "tiff",
            None,
            metadata,
        ),
    )
