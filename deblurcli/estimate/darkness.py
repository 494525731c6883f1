"""The camera's offset: the value of a pixel without light."""

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.survey import Survey

_READ_NOISE = 3.0
"""The variance, in electrons squared, that is assumed of a camera's read-out. Set by hand."""
_SIDE, _DARKEST = 9, 2
"""The darkest light is this percentile of the means of squares of this side. Set by hand."""


def camera_offset(survey: Survey) -> float:
    """Where the noise has fallen to that of the read-out, unless the image gets darker."""
    noise = survey.noise
    means = np.concatenate([smoothed(view.brightness, _SIDE) for view in survey.views], None)
    darkest = float(np.percentile(means, _DARKEST))
    if noise.type != "poisson":
        return darkest + noise.sigma / _SIDE  # Noise has lowered it by at least this.
    silent = noise.offset - noise.sigma**2 / noise.gain
    if darkest > min(view.brightness.min() for view in survey.views):
        darkest += (noise.gain * max(darkest - silent, 0)) ** 0.5 / _SIDE
    return min(darkest, max(silent + _READ_NOISE * noise.gain, 0))
