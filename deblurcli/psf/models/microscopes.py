"""The kernels of microscopes, sampled as the image is."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.psf.models import optics
from deblurcli.psf.taps import Psf, check_side, psf_from_centred
from deblurcli.settings.sections.microscopes import Microscope, Pinholed, of_light

EXAMPLES = {
    "na": "1.4",
    "wavelength": "520nm",
    "index": "1.515",
    "excitation": "488nm",
    "pinhole": "1",
    "thickness": "3um",
}
"""The keys of the optics that may be left to the file."""
_CONFOCAL_DEPTHS = 3
"""A confocal kernel reaches to this minimum on the axis."""


def build(settings: Any) -> Psf:
    pixel, step = float(settings.pixel), 0.0 if settings.planes == 1 else float(settings.step)
    lens = optics.Objective(
        settings.na,
        of_light(settings.wavelength),
        settings.index,
        settings.sample_index,
        settings.depth,
    )
    planes = settings.planes or _planes(settings, lens, step)
    defocus = planes // 2 * step / (1 + (settings.type == "confocal"))
    pixels = float(settings.pixel_y or pixel), pixel
    size = [settings.size or lens.side(each, defocus) for each in pixels]
    check_side(max(size), planes)
    reach = max((n / 2 + 1) * math.sqrt(2) * each for n, each in zip(size, pixels, strict=True))
    if isinstance(settings, Pinholed):
        radii, profiles = _through_pinhole(settings, lens, reach, step, planes)
    else:
        radii, profiles = optics.radial_profiles(lens, reach, step, planes)
    values = optics.sampled(radii, profiles, lens, pixels, size)
    if settings.type == "light-sheet":
        depths = (np.arange(planes) - planes // 2) * step
        values *= 0.5 ** np.square(2 * depths / settings.thickness)[:, None, None]
    spacing = {"Y": pixels[0], "X": pixel} | ({"Z": step} if planes > 1 else {})
    return replace(psf_from_centred(values, "ZYX"), spacing=spacing)


def _planes(settings: Any, lens: optics.Objective, step: float) -> int:
    """A pinhole or a sheet ends the cone of light early, unless an aberration draws it out."""
    most, reach = lens.planes(step, settings.minima), math.inf
    if settings.type == "confocal" and not settings.depth:
        reach = _CONFOCAL_DEPTHS * lens.depth * max(settings.pinhole, 1)
    elif settings.type == "light-sheet":
        reach = 1.5 * settings.thickness
    return min(most, 2 * math.ceil(min(reach / step, most)) + 1)


def _through_pinhole(
    settings: Pinholed, lens: optics.Objective, reach: float, step: float, planes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The exciting light at a point, times the share of its own light that the pinholes pass.

    A disk's other pinholes count as an even leak beyond half their pitch.
    """
    hole, pitch = float(settings.pinhole) * lens.radius, getattr(settings, "pitch", None)
    clear = hole * (pitch or 1)
    exciting = replace(lens, wavelength=of_light(settings.excitation))
    radii, lit = optics.radial_profiles(exciting, reach, step, planes)
    rings, emitted = optics.radial_profiles(lens, reach + clear, step, planes)

    rings, emitted = (rings[1:] + rings[:-1]) / 2, (emitted[:, 1:] + emitted[:, :-1]) / 2

    def within(radius: float) -> np.ndarray:
        """For each plane and each of `radii`, the light inside a circle that far from the point."""
        near, far = rings[:, None], radii[None] + 1e-12
        cosine = (near**2 + far**2 - radius**2) / (2 * near * far + 1e-24)
        return (emitted * rings) @ np.arccos(cosine.clip(-1, 1))

    passed = within(hole)
    if pitch:
        leak = np.pi / (2 * 3**0.5) / pitch**2  # The open share of a hexagonal lattice.
        whole = np.pi * (emitted * rings).sum(1).max()
        passed += leak * np.maximum(whole - within(clear), 0)
    return radii, lit * passed


def open_keys(settings: Microscope) -> list[str]:
    return [key for key in EXAMPLES if getattr(settings, key, None) == "auto"]


def complete(settings: Any, spacing: Mapping[str, float]) -> Microscope:
    if settings.type == "microscope":
        raise InputError(
            "the image's file names no kind of microscope; give the blur with -k: widefield, "
            "confocal, spinning-disk, light-sheet, or a measured PSF"
        )
    keys = {"pixel": "X"} if settings.planes == 1 else {"pixel": "X", "step": "Z"}
    wanted = {name: axis for name, axis in keys.items() if getattr(settings, name) == "auto"}
    missing = open_keys(settings) + [name for name, axis in wanted.items() if not spacing.get(axis)]
    if missing:
        examples = EXAMPLES | {"pixel": "130nm", "step": "300nm"}
        example = ",".join(f"{name}={examples[name]}" for name in missing)
        flat = " (or planes=1 for a flat image)" if "step" in missing else ""
        raise InputError(
            f"the {settings.type} kernel needs its {' and '.join(missing)}, which the image's "
            f"file does not state; add your own values to the kernel, like {example}{flat}"
        )
    found = {name: float(spacing[axis]) for name, axis in wanted.items()}
    if "pixel" in found and settings.pixel_y is None:
        height = float(spacing.get("Y") or found["pixel"])
        found |= {} if math.isclose(height, found["pixel"], rel_tol=1e-3) else {"pixel_y": height}
    if not all(0.001 <= value < 30 for value in found.values()):
        raise InputError(
            f"the pixel size is not a microscope's; give the {settings.type} kernel "
            "your own values, like pixel=130nm,step=300nm"
        )
    return settings.replace(**found)
