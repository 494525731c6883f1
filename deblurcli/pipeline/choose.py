"""Replace every `auto` in a preset by what the image calls for."""

import numpy as np

from deblurcli.estimate.levels import clipping_level
from deblurcli.estimate.noise import noise_sigma
from deblurcli.model.functionals import contrast
from deblurcli.settings import noise as noises
from deblurcli.settings import objective
from deblurcli.settings.preset import Preset, Tolerances
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.scope import Scope
from deblurcli.solvers.table import METHODS


def choose(preset: Preset, plane: np.ndarray) -> Preset:
    """`plane` has NaN where nothing was observed."""
    known = plane[~np.isnan(plane)]
    if not known.size:
        known = np.zeros(1)
    spread = contrast(known)
    noise = _noise(preset.noise, max(*(noise_sigma(c[None]) for c in plane), 0.02 * spread), known)
    method = METHODS[preset.algorithm.type]
    scope = method.scope
    fidelity = _fidelity(_named(preset.fidelity, noise, scope, plane), noise, known, spread)
    weight = _weight(fidelity, noise, known, spread)
    ours = preset.algorithm.type == "auto" and preset.fidelity.type == "auto"
    terms = chosen(preset.regulariser, _usual_terms(scope))
    exact = preset.fidelity.type != "auto" and preset.regulariser != "auto"
    positive = scope.bounds != "none" and (
        fidelity.type == "kl" or (not exact and known.min() >= 0)
    )
    size = float(np.sqrt(np.mean(known**2))) or 1.0
    tol = 5e-4 * spread / size if method.tol is None else method.tol
    return preset.replace(
        noise=noise,
        fidelity=fidelity,
        regulariser=tuple(_weighted(term, weight / len(terms), spread, ours) for term in terms),
        bounds=chosen(preset.bounds, (0.0, None) if positive else "none"),
        tolerances=Tolerances(
            tol=chosen(preset.tolerances.tol, tol),
            max_iter=chosen(preset.tolerances.max_iter, method.max_iter),
        ),
        precision=chosen(preset.precision, method.precision if 1e-6 < size < 1e9 else "float64"),
    )


def _usual_terms(scope: Scope) -> tuple[objective.TermSettings, ...]:
    if scope.terms is None or "tv" in scope.terms:
        return (objective.TvTerm(),)
    if "tikhonov" in scope.terms:
        return (objective.TikhonovTerm(of="gradients"),)
    return (objective.LpTerm(p=1, of="haar", levels=3),) if scope.terms else ()


def _weighted(
    term: objective.TermSettings, tv_weight: float, spread: float, ours: bool
) -> objective.TermSettings:
    """Give a term the weight at which it acts about as strongly as TV does at `tv_weight`."""
    weight, edge = tv_weight, 0.3 * spread
    match term:
        case objective.TvTerm():
            knee = 0.07 * spread if ours and term.weight == "auto" else 0.0
            term = term.replace(knee=chosen(term.knee, knee))
        case objective.TikhonovTerm():
            weight /= edge if term.of == "gradients" else spread
        case objective.LpTerm():
            weight *= edge ** (1 - term.p)
        case objective.ShearletTerm():
            weight /= 2
    return term.replace(weight=chosen(term.weight, weight))


def _named(
    fidelity: objective.FidelitySettings,
    noise: noises.NoiseSettings,
    scope: Scope,
    plane: np.ndarray,
) -> objective.FidelitySettings:
    if not isinstance(fidelity, objective.AutoFidelity):
        return fidelity
    name = {"impulse": "l1", "poisson": "kl"}.get(noise.type, "l2")
    if scope.fidelities and name not in scope.fidelities:
        name = scope.fidelities[0]
    kind = {"l1": objective.L1Fidelity, "kl": objective.KlFidelity, "ball": objective.BallFidelity}
    clipped_at = clipping_level(plane) if scope.clipping and name != "l1" else None
    return kind.get(name, objective.L2Fidelity)(clipped_at=clipped_at)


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
    known: np.ndarray,
    spread: float,
) -> objective.FidelitySettings:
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
