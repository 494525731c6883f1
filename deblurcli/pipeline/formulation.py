"""From resolved settings and an observation to the problem that they state."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.errors import InputError
from deblurcli.model.blur import Blur
from deblurcli.model.functionals import Box
from deblurcli.model.problem import Problem
from deblurcli.pipeline.fidelity_table import FIDELITIES
from deblurcli.pipeline.weights import Observation, observe
from deblurcli.priors.table import build_terms
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Preset, Resolved


def build_problem(
    plane: np.ndarray, psf: Psf, preset: Resolved, variance: np.ndarray | None = None
) -> Problem:
    """`plane` has NaN in its gaps, and is used up. `variance` is relative to the unit one."""
    blur = build_blur(psf, plane.shape, preset.boundary, plane.dtype)
    return state_problem(blur, observe(plane, variance, blur, preset), preset)


def state_problem(blur: Blur, seen: Observation, preset: Resolved) -> Problem:
    spacing = preset.spacing if len(blur.scene) == 3 else ()
    terms = build_terms(preset.regulariser, blur.scene, preset.boundary == "periodic", spacing)
    fidelity = FIDELITIES[preset.fidelity.type].functional(preset.fidelity, seen.data, seen.weight)
    return Problem(blur, replace(fidelity, clipped=seen.clipped), terms, build_bounds(preset))


def build_blur(
    psf: Psf, shape: tuple[int, ...], boundary: str, dtype: DTypeLike, **shortcuts: Any
) -> Blur:
    """The blur of a plane of this shape. The `shortcuts` are those of `Blur`."""
    if psf.channels not in (1, shape[0]):
        raise InputError(f"there are kernels for {psf.channels} channels; the image has {shape[0]}")
    space = shape[1:]
    return Blur(psf.taps, space, boundary, dtype, psf.cells(space), **shortcuts)


def build_bounds(preset: Preset) -> Box | None:
    if not isinstance(preset.bounds, tuple) or preset.bounds == (None, None):
        return None
    low, high = preset.bounds
    return Box(-np.inf if low is None else low, np.inf if high is None else high)
