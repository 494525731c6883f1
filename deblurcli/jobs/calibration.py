"""Giving an output the voxel size that it was made with."""

from dataclasses import replace

from deblurcli.files.formats.table import FORMATS
from deblurcli.files.picture import Picture
from deblurcli.psf.fit import Fitted
from deblurcli.psf.voxel import CUBES, voxel_of


def voxel_size(picture: Picture, fitted: Fitted) -> dict[str, float]:
    """Micrometres along those of the picture's axes whose steps are known."""
    deep = "Z" in picture.axes or len(fitted.psf.size) == 3
    size = voxel_of(fitted.preset, picture).size
    return {axis: length for axis, length in size.items() if deep or axis != "Z"}


def calibrated(output: Picture, fitted: Fitted) -> Picture:
    """Only a named axis can have a step, so pages that were taken for depth become Z."""
    size, own = voxel_size(output, fitted), output.metadata
    if not FORMATS[output.format].calibrated or size.items() <= own.spacing.items():
        return output
    axes = output.axes
    if "Z" in size and "Z" not in axes:
        axes = "Z".join(axes.rsplit("Q", 1))
    return replace(output, axes=axes, metadata=replace(own, spacing=own.spacing | size))


def unwritten(output: Picture, fitted: Fitted) -> list[str]:
    """A warning if the user may expect `spacing` in an output that has no calibration."""
    given = fitted.preset.spacing not in ("auto", CUBES)
    if not given or not FORMATS[output.format].calibrated or output.metadata.spacing:
        return []
    return [
        "the spacing has no units, so the output is not calibrated; "
        "for that, give lengths like --spacing 300nm,130nm,130nm"
    ]
