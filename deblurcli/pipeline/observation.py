"""A plane as the solver sees it: finite numbers, and how far each is trusted."""

from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate import impulses
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import CLIPPED, MISSING, OBSERVED
from deblurcli.model.filling import fill
from deblurcli.settings import noise as noises
from deblurcli.settings.objective import NamedFidelity
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import resolved


class Observation(NamedTuple):
    data: np.ndarray
    trust: np.ndarray | None


def observe(data: np.ndarray, blur: Blur, preset: Preset) -> Observation:
    """From a plane with NaN in its gaps, which is filled in place."""
    fidelity = preset.fidelity
    assert isinstance(fidelity, NamedFidelity)
    missing = np.isnan(data)
    if missing.all():
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    if fidelity.reject_outliers:
        doubted = missing | _outliers(data, blur, preset.noise)
        missing = missing if doubted.all() else doubted
    level = resolved(fidelity.clipped_at)
    clipped = data >= (np.inf if level is None else level)
    if not missing.any() and not clipped.any():
        return Observation(data, None)
    trust = np.full(data.shape, OBSERVED, np.uint8)
    trust[clipped] = CLIPPED
    trust[missing] = MISSING
    return Observation(fill(data, missing), trust)


def _outliers(data: np.ndarray, blur: Blur, noise: noises.NoiseSettings) -> np.ndarray:
    assert not isinstance(noise, noises.AutoNoise)
    sigma = resolved(noise.sigma)
    if isinstance(noise, noises.PoissonNoise):
        gain = resolved(noise.gain)
        photons = np.maximum(data - resolved(noise.offset), gain)
        return impulses.hot_pixels(data, np.sqrt(gain * photons + sigma**2), blur.taps)
    if isinstance(noise, noises.GaussianNoise) or not noise.density:
        return impulses.hot_pixels(data, sigma, blur.taps)
    if noise.kind == "salt-and-pepper":
        return impulses.salt_and_pepper(data)
    from deblurcli.estimate.outliers import random_impulses

    return random_impulses(data, blur, sigma)
