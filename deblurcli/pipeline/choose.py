"""Replace every `auto` in a preset by what the image calls for."""

import numpy as np

from deblurcli.estimate.levels import clipping_level
from deblurcli.estimate.noise import noise_sigma
from deblurcli.model.problem import contrast
from deblurcli.settings import noise as noises
from deblurcli.settings import objective
from deblurcli.settings.preset import Preset, Tolerances
from deblurcli.settings.section import chosen, resolved


def choose(preset: Preset, plane: np.ndarray) -> Preset:
    """`plane` has NaN where nothing was observed."""
    known = plane[~np.isnan(plane)]
    if not known.size:
        known = np.zeros(1)
    spread = contrast(known)
    noise = _noise(preset.noise, max(*(noise_sigma(c[None]) for c in plane), 0.02 * spread), known)
    fidelity = _fidelity(preset.fidelity, noise, plane, known, spread)
    terms = chosen(preset.regulariser, (objective.TvTerm(),))
    weight = _weight(fidelity, noise, known, spread)
    exact = preset.fidelity.type != "auto" and preset.regulariser != "auto"
    positive = fidelity.type == "kl" or (not exact and known.min() >= 0)
    size = float(np.sqrt(np.mean(known**2))) or 1.0
    return preset.replace(
        noise=noise,
        fidelity=fidelity,
        regulariser=tuple(
            term.replace(
                weight=chosen(term.weight, weight),
                knee=chosen(term.knee, 0.07 * spread * (term.weight == "auto")),
            )
            for term in terms
        ),
        bounds=chosen(preset.bounds, (0.0, None) if positive else "none"),
        tolerances=Tolerances(
            tol=chosen(preset.tolerances.tol, 5e-4 * spread / size),
            max_iter=chosen(preset.tolerances.max_iter, 500),
        ),
        precision=chosen(preset.precision, "float32" if 1e-6 < size < 1e9 else "float64"),
    )


def _noise(noise: noises.NoiseSettings, sigma: float, known: np.ndarray) -> noises.NoiseSettings:
    match noise:
        case noises.PoissonNoise():
            gain = sigma**2 / (float(np.abs(known).mean()) or 1.0)
            return noise.replace(
                gain=chosen(noise.gain, gain),
                offset=chosen(noise.offset, 0.0),
                sigma=chosen(noise.sigma, 0.0),
            )
        case noises.AutoNoise():
            return noises.GaussianNoise(sigma=sigma)
    return noise.replace(sigma=chosen(noise.sigma, sigma))


def _fidelity(
    fidelity: objective.FidelitySettings,
    noise: noises.NoiseSettings,
    plane: np.ndarray,
    known: np.ndarray,
    spread: float,
) -> objective.FidelitySettings:
    if isinstance(fidelity, objective.AutoFidelity):
        if noise.type == "impulse":
            return objective.L1Fidelity()
        kind = objective.KlFidelity if noise.type == "poisson" else objective.L2Fidelity
        fidelity = kind(clipped_at=clipping_level(plane))
    sigma = _sigma(noise, known, spread)
    match fidelity:
        case objective.HuberFidelity():
            return fidelity.replace(delta=chosen(fidelity.delta, 1.345 * sigma))
        case objective.BallFidelity():
            return fidelity.replace(radius=chosen(fidelity.radius, sigma * known.size**0.5))
        case objective.KlFidelity():
            return fidelity.replace(shift=chosen(fidelity.shift, max(0.0, -float(known.min()))))
    return fidelity


def _sigma(noise: noises.NoiseSettings, known: np.ndarray, spread: float) -> float:
    assert not isinstance(noise, noises.AutoNoise)
    if isinstance(noise, noises.PoissonNoise):
        return max(resolved(noise.gain) * float(np.abs(known).mean()), 1e-6 * spread**2) ** 0.5
    return max(resolved(noise.sigma), 1e-3 * spread)


def _weight(
    fidelity: objective.FidelitySettings,
    noise: noises.NoiseSettings,
    known: np.ndarray,
    spread: float,
) -> float:
    weight = 1.6 * _sigma(noise, known, spread) ** 2 / spread
    if fidelity.type == "kl":
        return weight / (float(np.abs(known).mean()) or 1.0)
    return {"l1": 0.05, "ball": 1.0}.get(fidelity.type, weight)
