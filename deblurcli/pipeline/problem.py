"""From resolved settings and an observation to the problem that they state."""

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.errors import InputError
from deblurcli.model import fidelities
from deblurcli.model.blur import Blur
from deblurcli.model.functionals import Box
from deblurcli.model.problem import Problem
from deblurcli.model.psf import Psf
from deblurcli.pipeline.observation import Observation, observe
from deblurcli.pipeline.terms import build_terms
from deblurcli.settings import objective
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen, resolved


def build_problem(plane: np.ndarray, psf: Psf, preset: Preset) -> Problem:
    """`plane` has NaN in its gaps, and is used up."""
    blur = build_blur(psf, plane.shape, preset.boundary, plane.dtype)
    observation = observe(plane, blur, preset)
    spacing = chosen(preset.spacing, ()) if len(blur.scene) == 3 else ()
    terms = build_terms(
        resolved(preset.regulariser), blur.scene, preset.boundary == "periodic", spacing
    )
    return Problem(blur, _fidelity(observation, preset.fidelity), terms, _bounds(preset))


def build_blur(psf: Psf, shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> Blur:
    """The blur of a plane of this shape."""
    if psf.channels not in (1, shape[0]):
        raise InputError(f"there are kernels for {psf.channels} channels; the image has {shape[0]}")
    return Blur(psf.taps, shape[1:], boundary, dtype, psf.regions(shape[1:]))


def _fidelity(
    observation: Observation, settings: objective.FidelitySettings
) -> fidelities.Fidelity:
    data, trust = observation
    match settings:
        case objective.L1Fidelity():
            return fidelities.AbsoluteError(data, trust)
        case objective.HuberFidelity(delta=delta):
            return fidelities.Huber(data, trust, resolved(delta))
        case objective.BallFidelity(radius=radius):
            return fidelities.Ball(data, trust, resolved(radius))
        case objective.KlFidelity(background=background):
            shift = resolved(settings.shift)
            return fidelities.Poisson(np.maximum(data + shift, 0), trust, background + shift)
    return fidelities.SquaredError(data, trust)


def _bounds(preset: Preset) -> Box | None:
    if not isinstance(preset.bounds, tuple) or preset.bounds == (None, None):
        return None
    low, high = preset.bounds
    return Box(-np.inf if low is None else low, np.inf if high is None else high)
