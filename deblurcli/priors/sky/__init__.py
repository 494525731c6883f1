"""The sky as non-negative points plus a smooth scene, shown at one resolution.

A pixel grid cannot hold a point, so deconvolving a star rings. Here stars are fitted and taken
out, the rest is deconvolved, and both are drawn through one narrow Gaussian. The idea is that of
Magain, Courbin and Sohy, *Deconvolution with Correct Sampling*.

All numbers in this file are set by hand.
"""

from typing import Never

import numpy as np

from deblurcli.estimate.neighbours import seeing
from deblurcli.estimate.noise import deviation
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.problem import Problem, Term
from deblurcli.priors.prior import Domain, Guide, Prior, Separation
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.objective import SkyTerm

_LEAST_FWHM = 2.0
"""Pixels. A narrower star is undersampled."""
_WEIGHT, _KNEE = 0.55, 44
"""Of the scene's TV: times the noise, and times the noise and the sum of the squared taps."""
_NARROWER = 0.9
"""Of the input's width, the most that the result's may be."""


def target_fwhm(taps: np.ndarray) -> float:
    """Half the seeing, but not below 2 pixels, and always narrower than the input."""
    widths = [seeing(kernel) for region in taps for kernel in region]
    return round(min(max(float(np.mean(widths)) / 2, _LEAST_FWHM), _NARROWER * min(widths)), 2)


def _scene(section: SkyTerm[Never], domain: Domain) -> Term:
    return Term(GroupNorm(section.weight, (0, 1), section.knee), domain.gradient)


def _weigh(section: SkyTerm, guide: Guide) -> SkyTerm[Never]:
    """From the sky's noise alone, whatever the stars are. Binning would not change the effect."""
    survey = guide.survey
    middle = np.median(np.concatenate([view.brightness for view in survey.views], None))
    measured = max(float(deviation(survey.noise, middle)), 1e-6 * survey.contrast)
    sigma, passed = chosen(section.sigma, measured), np.square(guide.taps.mean((0, 1))).sum()
    return section.settle(
        weight=chosen(section.weight, guide.coupled / guide.amounts.weight * _WEIGHT * sigma),
        knee=chosen(section.knee, float(_KNEE * passed * sigma)),
        sigma=sigma,
        fwhm=chosen(section.fwhm, target_fwhm(guide.taps)),
    )


def _needs(preset: Preset, dimensions: int, bounded: bool) -> str | None:
    if dimensions != 2:
        return "a flat kernel"
    if preset.fidelity.type not in ("auto", "l2"):
        return "the l2 fidelity"
    return None if bounded else "a method that takes bounds"


def _separate(section: SkyTerm[Never], problem: Problem, noise: np.ndarray) -> Separation:
    from deblurcli.priors.sky.separation import separate

    return separate(section, problem, noise)


SKY = Prior(
    _scene,
    _weigh,
    lambda _: 60,
    lambda section: 24 + int(8 * section.fwhm),
    separate=_separate,
    needs=_needs,
)
