"""The `widefield` kernel, sampled as the image is."""

from collections.abc import Mapping
from dataclasses import replace

from deblurcli.errors import InputError
from deblurcli.psf.models import optics
from deblurcli.psf.taps import Psf, check_side, psf_from_array
from deblurcli.settings.sections.kernels import WidefieldKernel


def build(settings: WidefieldKernel) -> Psf:
    pixel, step = float(settings.pixel), 0.0 if settings.planes == 1 else float(settings.step)
    lens = optics.Objective(settings.na, settings.micrometres, settings.index)
    planes = settings.planes or lens.planes(step)
    size = settings.size or lens.side(pixel, planes // 2 * step)
    check_side(size, planes)
    values = optics.widefield(lens, pixel, step, size, planes)
    spacing = {"Y": pixel, "X": pixel} | ({"Z": step} if planes > 1 else {})
    return replace(psf_from_array(values, "ZYX"), spacing=spacing)


def complete(settings: WidefieldKernel, spacing: Mapping[str, float]) -> WidefieldKernel:
    keys = {"pixel": "X"} if settings.planes == 1 else {"pixel": "X", "step": "Z"}
    wanted = {name: axis for name, axis in keys.items() if getattr(settings, name) == "auto"}
    if missing := [name for name, axis in wanted.items() if not spacing.get(axis)]:
        example = ",".join({"pixel": "pixel=130nm", "step": "step=300nm"}[n] for n in missing)
        flat = " (or planes=1 for a flat image)" if "step" in missing else ""
        raise InputError(
            f"the widefield kernel needs its {' and '.join(missing)}, which no image file gives; "
            f"add your own values to the kernel, like {example}{flat}"
        )
    found = {name: float(spacing[axis]) for name, axis in wanted.items()}
    if not all(0.001 <= value < 30 for value in found.values()):
        raise InputError(
            "the file's pixel size is not a microscope's; give the widefield kernel "
            "your own values, like pixel=130nm,step=300nm"
        )
    return settings.replace(**found)
