"""From a computed array to the picture that is written."""

from dataclasses import replace

import numpy as np

from deblurcli.batch.plan import Task
from deblurcli.files.images import check_encodable, check_writable, format_of_name, output_format
from deblurcli.files.picture import Picture
from deblurcli.files.pieces import finite_range
from deblurcli.files.pixels import cast


def blank_output(source: Picture, task: Task, dtype: str | None) -> Picture:
    """The output without its values, so that a format that cannot hold it fails before the work."""
    zero = np.zeros((), dtype or source.pixels.dtype)
    blank = replace(
        source,
        pixels=np.broadcast_to(zero, source.pixels.shape),
        format=task.format or output_format(source.format),
    )
    check_writable(blank)
    check_encodable(blank)
    return blank


def filled(blank: Picture, image: np.ndarray) -> Picture:
    return replace(blank, pixels=cast(image, blank.pixels.dtype))


def output_warnings(source: Picture, output: Picture, task: Task) -> list[str]:
    """What may surprise the user about the type or the name that they asked for."""
    warnings = []
    if format_of_name(task.output) not in (None, output.format):
        warnings.append(f"the output holds {output.format.upper()}, whatever its suffix says")
    dtype = output.pixels.dtype
    if dtype != source.pixels.dtype and dtype.kind in "iu":
        limits = np.iinfo(dtype)
        low, high = finite_range(source.pixels)
        squeezed = source.pixels.dtype.kind == "f" and 0 < high < 2
        if squeezed or low < limits.min or high > limits.max:
            warnings.append(
                f"the input's values reach from {low:g} to {high:g} and are "
                f"not rescaled, so {dtype} loses some of them"
            )
    return warnings
