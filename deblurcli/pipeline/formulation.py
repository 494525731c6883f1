"""From resolved settings and an observation to the problem that they state."""

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.errors import InputError
from deblurcli.estimate import impulses
from deblurcli.estimate.neighbours import fill
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import CLIPPED, MISSING, OBSERVED
from deblurcli.model.functionals import Box
from deblurcli.model.problem import Problem
from deblurcli.pipeline.fidelity_table import FIDELITIES
from deblurcli.priors.table import build_terms
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.sections import noise as noises


def build_problem(plane: np.ndarray, psf: Psf, preset: Resolved) -> Problem:
    """`plane` has NaN in its gaps, and is used up."""
    blur = build_blur(psf, plane.shape, preset.boundary, plane.dtype)
    data, trust = _observe(plane, blur, preset)
    spacing = preset.spacing if len(blur.scene) == 3 else ()
    terms = build_terms(preset.regulariser, blur.scene, preset.boundary == "periodic", spacing)
    fidelity = FIDELITIES[preset.fidelity.type].functional(preset.fidelity, data, trust)
    return Problem(blur, fidelity, terms, build_bounds(preset))


def build_blur(psf: Psf, shape: tuple[int, ...], boundary: str, dtype: DTypeLike) -> Blur:
    """The blur of a plane of this shape."""
    if psf.channels not in (1, shape[0]):
        raise InputError(f"there are kernels for {psf.channels} channels; the image has {shape[0]}")
    return Blur(psf.taps, shape[1:], boundary, dtype, psf.regions(shape[1:]))


def build_bounds(preset: Preset) -> Box | None:
    if not isinstance(preset.bounds, tuple) or preset.bounds == (None, None):
        return None
    low, high = preset.bounds
    return Box(-np.inf if low is None else low, np.inf if high is None else high)


def _observe(
    data: np.ndarray, blur: Blur, preset: Resolved
) -> tuple[np.ndarray, np.ndarray | None]:
    """The plane with its gaps filled in place, and how far each pixel is trusted."""
    fidelity = preset.fidelity
    missing = np.isnan(data)
    if missing.all():
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    if fidelity.reject_outliers:
        doubted = missing | _outliers(data, blur, preset.noise)
        missing = missing if doubted.all() else doubted
    level = fidelity.clipped_at
    clipped = data >= (np.inf if level is None else level)
    if not missing.any() and not clipped.any():
        return data, None
    trust = np.full(data.shape, OBSERVED, np.uint8)
    trust[clipped] = CLIPPED
    trust[missing] = MISSING
    return fill(data, missing), trust


def _outliers(data: np.ndarray, blur: Blur, noise: noises.Noise) -> np.ndarray:
    sigma = noise.sigma
    if isinstance(noise, noises.PoissonNoise):
        gain = noise.gain
        photons = np.maximum(data - noise.offset, gain)
        return impulses.hot_pixels(data, np.sqrt(gain * photons + sigma**2), blur.taps)
    if isinstance(noise, noises.GaussianNoise) or not noise.density:
        return impulses.hot_pixels(data, sigma, blur.taps)
    if noise.kind == "salt-and-pepper":
        return impulses.salt_and_pepper(data)
    return impulses.random_impulses(data, blur, sigma)
