"""The camera's offset: the value of a pixel without light."""

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import deviation
from deblurcli.estimate.survey import Survey

_READ_NOISE = 3.0
"""The variance, in electrons squared, that is assumed of a camera's read-out."""
_SIDE, _DARKEST = 9, 2
"""The darkest light is this percentile of the means of squares of this side."""
_ALONE, _FLAT, _EVEN = (0.12, 0.25), (1.5, 1.9), 0.65
"""If the darkest light is so small a share of the brightest, and the darkest tenth spans so small a
ratio, so much of it is an even background. Below that, a moat would be dug round the specimen."""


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
    least, dim, bright = np.percentile(means, [0.1, 10, 99]) - offset
    if least <= 0:
        return float(offset)
    even = np.interp(least / bright, _ALONE, (1, 0)) * np.interp(dim / least, _FLAT, (1, 0))
    return float(offset + _EVEN * even * (darkest - offset))
