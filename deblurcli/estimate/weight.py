"""How strongly to regularise, from a survey.

Each amount is the noise's deviation times a fitted function of quantities without units. All of
those describe the image's ordinary parts, so a few bright objects do not move them.
"""

import math
from typing import NamedTuple

from deblurcli.estimate.rules import fitted, log_ratio
from deblurcli.estimate.survey import Survey


class Amounts(NamedTuple):
    """For one channel and the `l2` fidelity."""

    weight: float
    """Of TV."""
    knee: float
    """The gradient below which TV turns quadratic."""
    level: float
    """The size of the detail that the data cannot vouch for, which a denoiser treats as noise."""
    pull: float
    """The force with which a change of that size by the denoiser pulls against the data."""


def amounts(survey: Survey) -> Amounts:
    factors = {name: math.exp(log) for name, log in fitted("weights")(measures(survey)).items()}
    size, balance = survey.sigma * factors["size"], factors["balance"]
    weight, knee = survey.sigma * factors["weight"], survey.contrast * factors["knee"]
    return Amounts(weight, knee, size * balance, size / balance)


def measures(survey: Survey) -> dict[str, float]:
    noise = survey.noise
    faint = max(log_ratio(survey.sigma / 3, survey.coarse_contrast), 0)
    return {
        "contrast": log_ratio(survey.contrast, survey.sigma),
        "coarse contrast": log_ratio(survey.coarse_contrast, survey.sigma),
        "faint": faint,
        # On an empty ground, and only there, the few objects are the scene.
        "objects": faint * min(math.log1p(max(survey.peak, 0) / survey.sigma), 4),
        "slope": log_ratio(survey.slope, survey.sigma),
        "evenness": log_ratio(survey.evenness, 1),
        **{f"transfer {n}": log_ratio(survey.transfer[n], 1) for n in (1, 2, 3, 4)},
        **{f"share {n}": math.log(survey.share[n] + 0.003) for n in (1, 2, 3, 4)},
        "correlation": noise.correlation,
        "photon": min(noise.gain / survey.sigma, 2) if noise.type == "poisson" else 0.0,
        "gaps": survey.gaps,
        "passed": log_ratio(survey.passed, 1),
        "volume": float(survey.volume),
        "channels": math.log(survey.channels),
    }


def count_level(survey: Survey, shift: float) -> float:
    """The typical count, whose reciprocal is the curvature of the `kl` fidelity."""
    return max(survey.mean + shift, survey.sigma / 2)
