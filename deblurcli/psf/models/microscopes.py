"""The kernels of microscopes, sampled as the image is."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.psf.models import optics
from deblurcli.psf.taps import Psf, check_side, psf_from_centred
from deblurcli.settings.sections.microscopes import (
    Microscope,
    MultiphotonKernel,
    Pinholed,
    WidefieldKernel,
    of_light,
)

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


def lens_of(settings: Any) -> optics.Objective:
    """At the wavelength that forms the image."""
    light = settings.excitation if settings.type == "multiphoton" else settings.wavelength
    shared = isinstance(settings, Pinholed) and settings.revision > 1
    return optics.Objective(
        settings.na,
        of_light(light),
        settings.index,
        settings.sample_index,
        settings.depth,
        (of_light(light), of_light(settings.excitation)) if shared else (),
    )


def build(settings: Any) -> Psf:
    if settings.scan != "xy":
        return _section(settings)
    pixel, step = float(settings.pixel), 0.0 if settings.planes == 1 else float(settings.step)
    lens = lens_of(settings)
    planes = settings.planes or _planes(settings, lens, step)
    defocus = planes // 2 * step / (1 + (settings.type in ("confocal", "multiphoton")))
    pixels = float(settings.pixel_y or pixel), pixel
    size = [settings.size or lens.side(each, defocus) for each in pixels]
    check_side(max(size), planes)
    reach = max((n / 2 + 1) * math.sqrt(2) * each for n, each in zip(size, pixels, strict=True))
    if isinstance(settings, Pinholed):
        radii, profiles = _through_pinhole(settings, lens, reach, step, planes)
    else:
        radii, profiles = optics.radial_profiles(lens, reach, step, planes)
        profiles **= getattr(settings, "photons", 1)
    values = optics.sampled(radii, profiles, lens, pixels, size)
    if settings.type == "light-sheet":
        depths = (np.arange(planes) - planes // 2) * step
        values *= 0.5 ** np.square(2 * depths / settings.thickness)[:, None, None]
    spacing = {"Y": pixels[0], "X": pixel} | ({"Z": step} if planes > 1 else {})
    return replace(psf_from_centred(values, "ZYX"), spacing=spacing)


def _section(settings: Any) -> Psf:
    """The cut through the PSF's centre that the scan follows."""
    rows = float(settings.pixel_y or settings.pixel)
    planes = settings.planes if settings.scan == "xz" else 1
    whole = build(settings.replace(scan="xy", pixel_y=None, step=rows, planes=planes)).taps[0, 0]
    cut = whole[..., whole.shape[-2] // 2, :]
    spacing = {"X": float(settings.pixel)} | ({"Y": rows} if settings.scan == "xz" else {})
    return replace(psf_from_centred(np.atleast_2d(cut), "YX"), spacing=spacing)


def _planes(settings: Any, lens: optics.Objective, step: float) -> int:
    """A pinhole or a sheet ends the cone of light early, unless an aberration draws it out."""
    most, reach = lens.planes(step, settings.minima), math.inf
    if settings.type in ("confocal", "multiphoton") and not settings.depth:
        reach = _CONFOCAL_DEPTHS * lens.depth * max(getattr(settings, "pinhole", 1), 1)
    elif settings.type == "light-sheet":
        reach = 1.5 * settings.thickness
    return min(most, 2 * math.ceil(min(reach / step, most)) + 1)


def _through_pinhole(
    settings: Pinholed, lens: optics.Objective, reach: float, step: float, planes: int
) -> tuple[np.ndarray, np.ndarray]:
    """One beam's light at a point, times the share of the other's that a pinhole takes in.

    A scanner counts all that passes, so the pinhole widens the emitted beam. Behind a spinning
    disk, a camera sees where in the pinhole the light passed. A pixel then gets the emitted light
    as in widefield, but only while a pinhole covers it, so the pinhole widens the exciting beam.
    A disk's other pinholes count as an even leak beyond half their pitch.
    """
    hole, pitch = float(settings.pinhole) * lens.radius, getattr(settings, "pitch", None)
    clear = hole * (pitch or 1)
    exciting = replace(lens, wavelength=of_light(settings.excitation))
    plain, widened = (lens, exciting) if pitch and settings.revision > 1 else (exciting, lens)
    radii, lit = optics.radial_profiles(plain, reach, step, planes)
    rings, beam = optics.radial_profiles(widened, reach + clear, step, planes)

    rings, beam = (rings[1:] + rings[:-1]) / 2, (beam[:, 1:] + beam[:, :-1]) / 2

    def within(radius: float) -> np.ndarray:
        """For each plane and each of `radii`, the light inside a circle that far from the point."""
        near, far = rings[:, None], radii[None] + 1e-12
        cosine = (near**2 + far**2 - radius**2) / (2 * near * far + 1e-24)
        return (beam * rings) @ np.arccos(cosine.clip(-1, 1))

    passed = within(hole)
    if pitch:
        leak = np.pi / (2 * 3**0.5) / pitch**2  # The open share of a hexagonal lattice.
        whole = np.pi * (beam * rings).sum(1).max()
        passed += leak * np.maximum(whole - within(clear), 0)
    return radii, lit * passed


def open_keys(settings: Microscope) -> list[str]:
    unneeded = "wavelength" if isinstance(settings, MultiphotonKernel) else None
    return [key for key in EXAMPLES if getattr(settings, key, None) == "auto" and key != unneeded]


def example(settings: Microscope, keys: Iterable[str]) -> str:
    """Values for these keys, as in a SPEC."""
    values = EXAMPLES | {"pixel": "130nm", "step": "300nm"}
    values |= {"excitation": "920nm"} if isinstance(settings, MultiphotonKernel) else {}
    return ",".join(f"{key}={values[key]}" for key in keys)


def usual_spec(spacing: Mapping[str, float], flat: bool) -> str:
    """An example of a whole kernel, for an image with this voxel size."""
    steps = {"pixel": "X"} if flat else {"pixel": "X", "step": "Z"}
    lacking = [key for key, axis in steps.items() if not spacing.get(axis)]
    return f"widefield:{example(WidefieldKernel(), ['na', 'wavelength', 'index', *lacking])}"


def name_a_kind(spacing: Mapping[str, float], flat: bool) -> str:
    return (
        f"give your own optics, like -k {usual_spec(spacing, flat)} (the other kinds are confocal, "
        "spinning-disk, light-sheet and multiphoton), or a measured PSF"
    )


def complete(settings: Any, spacing: Mapping[str, float]) -> Microscope:
    if settings.type == "microscope":
        advice = name_a_kind(spacing, settings.flat)
        raise InputError(f"the image's file names no kind of microscope; {advice}")
    keys = {"pixel": "X"} if settings.flat else {"pixel": "X", "step": "Z"}
    wanted = {name: axis for name, axis in keys.items() if getattr(settings, name) == "auto"}
    missing = open_keys(settings) + [name for name, axis in wanted.items() if not spacing.get(axis)]
    if missing:
        flat = " (or planes=1 for a flat image)" if "step" in missing else ""
        raise InputError(
            f"the {settings.type} kernel needs its {' and '.join(missing)}, which the image's file "
            f"does not state; add your own values to the kernel, like "
            f"{example(settings, missing)}{flat}"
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
