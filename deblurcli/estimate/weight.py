"""How strongly to regularise, from a survey.

Each amount is the noise level or the contrast, times a fitted function of quantities without units.
"""

import math
from typing import NamedTuple

from deblurcli.estimate.rules import fitted, log_ratio
from deblurcli.estimate.survey import Survey

_REAL_ERROR = 0.8
"""By this share the noise is raised under a clearly inexact kernel. It is set by hand, because the
errors of really measured kernels harm more than simulated ones that fill the dips as far."""
_PLAIN = {"weight": 0.11, "strength": 1.5, "balance": 4.0}
"""What suits really measured kernels, as multiples of the noise. The fitted rule has seen none and
scatters on them, so under a clearly inexact kernel it is met half way."""
_CLEAR_LEAK, _CLEAR_EXCESS = 0.03, 0.3
"""A kernel is clearly inexact if this share of the scene passes through its dips, and the noise
exceeds that of the finest detail by this share."""
_RAMP, _RAMP_KNEE = 0.9, 0.1
"""Gradients this even are those of a smooth ramp, which the rule has never seen. TV cannot tell a
ramp from stairs, so its knee is then at least this share of the contrast."""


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
    inexact: float = 0.0
    """From 0 for a kernel that the spectrum bears out, to 1 for a clearly inexact one."""


def amounts(survey: Survey) -> Amounts:
    sigma, logs = survey.spectrum.sigma, fitted("weights")(measures(survey))
    leak, excess = survey.level.leak, max(sigma / survey.level.finest - 1, 0)
    inexact = min(leak / _CLEAR_LEAK, 1) * min(excess / _CLEAR_EXCESS, 1)
    caution = math.log1p(_REAL_ERROR * inexact)

    def factor(name: str, change: float) -> float:
        own = logs[name] + change
        return math.exp(own + inexact / 2 * (math.log(_PLAIN[name]) - own))

    weight, strength = (sigma * factor(name, caution) for name in ("weight", "strength"))
    knee, balance = survey.contrast * math.exp(logs["knee"]), factor("balance", -caution)
    if survey.evenness > _RAMP:
        knee = max(knee, _RAMP_KNEE * survey.contrast)
    return Amounts(weight, knee, strength * balance, strength / balance, inexact)


def measures(survey: Survey) -> dict[str, float]:
    sigma, transfer, share, unexplained = survey.spectrum
    noise, peaked = survey.noise, 0.0
    if noise.type == "poisson":  # Then the detail lies in pixels that are noisier than the mean.
        peaked = math.log1p(noise.gain * survey.contrast / sigma**2)
    return {
        "contrast": log_ratio(survey.contrast, sigma),
        "evenness": log_ratio(survey.evenness, 1),
        "transfer": log_ratio(transfer, 1),
        "share": math.log(share + 0.01),
        "leak": survey.level.leak,
        "leaked": log_ratio(math.hypot(survey.level.leaked, sigma), sigma),
        "unexplained": log_ratio(max(unexplained, sigma), sigma),
        "overall": log_ratio(survey.level.overall, sigma),
        "calm": log_ratio(survey.level.calm, sigma),
        "finest": log_ratio(survey.level.finest, sigma),
        "banding": survey.level.banding / sigma,
        "skew": math.asinh(survey.skew),
        "gaps": survey.gaps,
        "peak": log_ratio(survey.peak, 1),
        "volume": float(survey.volume),
        "channels": math.log(survey.channels),
        "peaked": peaked,
    }


def count_level(survey: Survey, shift: float) -> float:
    """The typical count, whose reciprocal is the curvature of the `kl` fidelity."""
    return max(survey.mean + shift, 0.01 * survey.contrast)
