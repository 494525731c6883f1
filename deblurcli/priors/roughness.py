"""The prior for fluorescence: the square root of the light above the camera's offset is smooth.

It extends the penalty of Good and Gaskins, *Nonparametric Roughness Penalties for Probability
Densities*, by second differences. All numbers in this file are set by hand, on simulated specimens.
"""

from typing import Never

import numpy as np

from deblurcli.estimate.darkness import camera_offset
from deblurcli.model.core import core_of
from deblurcli.model.curvature import Roughness
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Term
from deblurcli.priors.prior import Domain, Guide, Prior
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.objective import RoughnessTerm

_WEIGHT, _KNEE = (0.62, 0.85, -0.1), (0.35, 0.2)
"""In photons: a factor, the power of the kernel's norm if any, and that of the contrast."""
_PEDESTAL = 2
"""The contrast counts as at most the square of so many times its ratio to the noise, in photons."""
_IN_VOLUMES = 0.85
"""A factor on the weight, and squared on the knee."""
_SAMPLING = 2.3, 1.5
"""The pixels across a kernel's peak at which that holds in a volume, and the power by which the
weight grows with finer voxels, between which the same specimen differs less."""
_SLOPE = 0.7
"""The weight of the first differences, as a share of that of the second."""
_USUAL_TV, _LEAST_FACTOR, _CLEAR_PEAK = 0.08, 0.6, 15
"""A plane has no neighbours to lean on, so where it has little signal it needs far more smoothing.
Its weight is multiplied by the square of TV's over the first number of deviations, and at least by
the second. Peaks that are the third number of deviations high are signal, and allow no increase."""


def _term(section: RoughnessTerm[Never], domain: Domain) -> Term:
    keys = (section.weight, section.slope, section.knee, section.dark)
    return Term(Roughness(*keys, domain.gradient), Identity())


def _weigh(section: RoughnessTerm, guide: Guide) -> RoughnessTerm[Never]:
    """Photon noise pulls on the root with a force near the kernel's norm, at any brightness."""
    survey, noise = guide.survey, guide.survey.noise
    dark = chosen(section.dark, camera_offset(survey))
    gain = (
        noise.gain
        if noise.type == "poisson"
        else noise.sigma**2 / max(survey.mean - dark, noise.sigma)
    )
    # On a high pedestal, such as an offset that could not be measured, the contrast is worth fewer.
    photons = max(min(survey.contrast / gain, (_PEDESTAL * survey.contrast / survey.sigma) ** 2), 1)
    passed = float(np.linalg.norm(guide.taps.mean((0, 1))))
    core = core_of(guide.taps) if survey.volume else None
    # Derived: light that a haze takes from the core only scales the scene, and so its root.
    kept = core.share if core else 1.0
    usual = _WEIGHT[0] * (passed / kept) ** _WEIGHT[1] * photons ** _WEIGHT[2] * kept**0.5
    knee = _KNEE[0] * (gain / kept) ** 0.5 * photons ** _KNEE[1]
    if core:
        width = float(np.mean(core.widths[1:]))
        usual *= _IN_VOLUMES * max(width / _SAMPLING[0], 1) ** _SAMPLING[1]
        knee *= _IN_VOLUMES**2
    else:
        wanted = guide.amounts.weight / survey.sigma / _USUAL_TV
        allowed = max(_CLEAR_PEAK * survey.sigma / max(survey.peak, survey.sigma / 2), 1)
        usual *= max(min(wanted, allowed) ** 2, _LEAST_FACTOR)
    weight = chosen(section.weight, guide.strength * gain**0.5 * usual)
    return section.settle(
        weight=weight,
        slope=chosen(section.slope, _SLOPE * weight),
        knee=chosen(section.knee, knee),
        dark=dark,
    )


def _needs(preset: Preset, dimensions: int, bounded: bool) -> str | None:
    if preset.algorithm.type != "auto":
        return "the default method"
    if preset.fidelity.type not in ("auto", "kl") or preset.noise.type == "impulse":
        return "the kl fidelity"
    closed = isinstance(preset.bounds, tuple) and preset.bounds[1] not in (None, np.inf)
    return "light without an upper bound" if closed else None


ROUGHNESS = Prior(
    _term, _weigh, cost=lambda section: 45, needs=_needs, alone=True, short_margins=True
)
