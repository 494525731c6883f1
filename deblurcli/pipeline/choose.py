"""Replace every `auto` in a preset by what the image calls for."""

import math

from deblurcli.estimate import weight as rules
from deblurcli.estimate.levels import Levels
from deblurcli.estimate.survey import Sample, Survey, survey
from deblurcli.model.psf import Psf
from deblurcli.settings import noise as noises
from deblurcli.settings import objective
from deblurcli.settings.preset import Preset, Tolerances
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.scope import Scope
from deblurcli.solvers.table import METHODS

_FIDELITIES: dict[str, type[objective.NamedFidelity]] = {
    "l2": objective.L2Fidelity,
    "kl": objective.KlFidelity,
    "ball": objective.BallFidelity,
}


def choose(preset: Preset, sample: Sample, psf: Psf) -> Preset:
    """All but the algorithm's step sizes, which need the problem itself."""
    found, levels = survey(sample, psf.taps, preset.noise), sample.levels
    method = METHODS[preset.algorithm.type]
    fidelity = _completed(_named(preset.fidelity, found, method.scope), found, levels)
    terms = chosen(preset.regulariser, _usual_terms(method.scope, len(psf.size)))
    weight = preset.strength * _tv_weight(fidelity, found) / max(len(terms), 1)
    ours = preset.algorithm.type == preset.fidelity.type == "auto"
    exact = preset.fidelity.type != "auto" and preset.regulariser != "auto"
    positive = levels.lowest >= 0 and not exact
    if set(psf.size) == {1} and not terms:
        positive = False
    elif isinstance(fidelity, objective.KlFidelity):
        positive = levels.lowest >= 0 or method.scope.bounds == "positive"
    size = math.hypot(found.mean, found.contrast)
    tol = 5e-4 * found.contrast / size if method.tol is None else method.tol
    limit = min(method.max_iter, 200) if len(psf.size) == 3 else method.max_iter
    return preset.replace(
        noise=found.noise,
        fidelity=fidelity,
        regulariser=tuple(_weighted(term, weight, preset.strength, found, ours) for term in terms),
        strength=1.0,
        bounds=chosen(
            preset.bounds, (0.0, None) if positive and method.scope.bounds != "none" else "none"
        ),
        tolerances=Tolerances(
            tol=chosen(preset.tolerances.tol, tol),
            max_iter=chosen(preset.tolerances.max_iter, limit),
        ),
        precision=chosen(preset.precision, method.precision if 1e-6 < size < 1e9 else "float64"),
    )


def choose_for_batch(preset: Preset, sample: Sample, psf: Psf) -> Preset:
    """Like `choose`, but what depends on one file's size or saturation stays open."""
    shared = choose(preset, sample, psf)
    fidelity = shared.fidelity
    clipping = METHODS[preset.algorithm.type].scope.clipping
    own = preset.fidelity
    if own.type == "auto":
        own = type(fidelity)().replace(clipped_at="auto" if clipping else None)
    keys = {"clipped_at", "radius"} & type(own).model_fields.keys()
    return shared.replace(fidelity=fidelity.replace(**{key: getattr(own, key) for key in keys}))


def _named(
    fidelity: objective.FidelitySettings, found: Survey, scope: Scope
) -> objective.NamedFidelity:
    if not isinstance(fidelity, objective.AutoFidelity):
        return fidelity
    name = "kl" if found.noise.type == "poisson" else "l2"
    if scope.fidelities and name not in scope.fidelities:
        name = scope.fidelities[0]
    named = _FIDELITIES[name](clipped_at="auto" if scope.clipping else None, reject_outliers=True)
    return named.replace(conserve_flux=scope.terms is None) if name == "kl" else named


def _completed(
    fidelity: objective.NamedFidelity, found: Survey, levels: Levels
) -> objective.NamedFidelity:
    noise, sigma = found.noise, found.spectrum.sigma
    clipped_at = chosen(fidelity.clipped_at, levels.highest if levels.clipped else None)
    fidelity = fidelity.replace(clipped_at=clipped_at)
    match fidelity:
        case objective.HuberFidelity():
            return fidelity.replace(delta=chosen(fidelity.delta, 1.345 * sigma))
        case objective.BallFidelity():
            return fidelity.replace(radius=chosen(fidelity.radius, sigma * levels.observed**0.5))
        case objective.KlFidelity():
            shift = max(0.0, -levels.lowest)
            if fidelity.reject_outliers and isinstance(noise, noises.PoissonNoise):
                modelled = resolved(noise.sigma) ** 2 / resolved(noise.gain) - resolved(
                    noise.offset
                )
                shift = max(modelled, 0.0 - levels.lowest)
            return fidelity.replace(shift=chosen(fidelity.shift, shift))
    return fidelity


def _tv_weight(fidelity: objective.NamedFidelity, found: Survey) -> float:
    weight, sigma = rules.tv_weight(found), found.spectrum.sigma
    unmasked = isinstance(found.noise, noises.ImpulseNoise) and not fidelity.reject_outliers
    least = 0.02 + 0.08 * resolved(getattr(found.noise, "density", 0)) if unmasked else 0.0
    match fidelity:
        case objective.KlFidelity():
            return rules.kl_weight(found, resolved(fidelity.shift))
        case objective.L1Fidelity():
            return max(weight / sigma, least)
        case objective.HuberFidelity():
            return max(weight, least * resolved(fidelity.delta))
        case objective.BallFidelity():
            return 1.0
    return weight


def _usual_terms(scope: Scope, dimensions: int) -> tuple[objective.TermSettings, ...]:
    if scope.terms is None and dimensions == 2:
        return (objective.PatchTerm(),)
    if scope.terms is None or "tv" in scope.terms:
        return (objective.TvTerm(),)
    if "tikhonov" in scope.terms:
        return (objective.TikhonovTerm(of="gradients"),)
    return (objective.LpTerm(p=1, of="haar", levels=3),) if scope.terms else ()


def _weighted(
    term: objective.TermSettings, weight: float, strength: float, found: Survey, ours: bool
) -> objective.TermSettings:
    """Give a term the weight at which it acts about as strongly as TV does at `weight`."""
    edge, knee = 0.3 * found.contrast, rules.tv_knee(found)
    match term:
        case objective.TvTerm():
            weight *= rules.colour_factor(found)
            term = term.replace(
                knee=chosen(term.knee, knee if ours and term.weight == "auto" else 0.0)
            )
        case objective.PatchTerm():
            level = chosen(term.level, rules.patch_level(found) * strength**0.5)
            coupling = chosen(term.coupling, 1.7 * chosen(term.weight, weight) / level)
            term = term.replace(knee=chosen(term.knee, knee), level=level, coupling=coupling)
            # The pilot keeps more detail than a final TV result would.
            weight *= 0.7 * rules.colour_factor(found)
        case objective.TikhonovTerm():
            weight /= edge if term.of == "gradients" else found.contrast
        case objective.LpTerm():
            weight *= edge ** (1 - term.p)
        case objective.ShearletTerm():
            weight /= 2
    return term.replace(weight=chosen(term.weight, weight))
