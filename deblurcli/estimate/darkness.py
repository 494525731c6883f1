"""The camera's offset: the value of a pixel without light."""

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import deviation
from deblurcli.estimate.survey import Survey

_READ_NOISE = 3.0
"""The variance, in electrons squared, that is assumed of a camera's read-out."""
_SIDE, _DARKEST = 9, 2
"""The darkest light is this percentile of the means of squares of this side."""
_DIM, _SMALL, _EVEN = 10, (0.12, 0.25), 0.65
"""If the darkest light is a small share of the brightest, and grows by a small share up to this
percentile, so much of it is an even background. Below that, a moat would be dug round the specimen.
"""


def camera_offset(survey: Survey) -> float:
    """Where the noise has fallen to that of the read-out, unless the image gets darker.

    An even background counts as part of it.
    """
    noise = survey.noise
    means = np.concatenate([smoothed(view.brightness, _SIDE) for view in survey.views], None)
    darkest = np.percentile(means, _DARKEST)
    darkest += deviation(noise, darkest) / _SIDE  # Noise has lowered it by at least this.
    if noise.type != "poisson":
        return float(darkest)
    silent = noise.offset - noise.sigma**2 / noise.gain
    offset = min(darkest, max(silent + _READ_NOISE * noise.gain, 0))
    glow, (dim, bright) = darkest - offset, np.percentile(means, [_DIM, 99]) - offset
    if min(glow, bright) <= 0:
        return float(offset)
    shares = np.interp([glow / bright, dim / glow - 1], _SMALL, (1, 0))
    return float(offset + _EVEN * shares.prod() * glow)
