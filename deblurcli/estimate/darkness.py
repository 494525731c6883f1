"""The camera's offset: the value of a pixel without light."""

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import deviation
from deblurcli.estimate.survey import Survey

_READ_NOISE = 3.0
"""The variance, in electrons squared, that is assumed of a camera's read-out."""
_SIDE, _DARKEST = 9, 2
"""The darkest light is this percentile of the means of squares of this side."""


def camera_offset(survey: Survey) -> float:
    """Where the noise has fallen to that of the read-out, unless the image gets darker."""
    noise = survey.noise
    means = np.concatenate([smoothed(view.brightness, _SIDE) for view in survey.views], None)
    darkest = np.percentile(means, _DARKEST)
    darkest += deviation(noise, darkest) / _SIDE  # Noise has lowered it by at least this.
    if noise.type != "poisson":
        return float(darkest)
    silent = noise.offset - noise.sigma**2 / noise.gain
    return float(min(darkest, max(silent + _READ_NOISE * noise.gain, 0)))
