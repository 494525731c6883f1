"""The dark ring round a saturated light.

Saturation hides a light's shape, and TV then prefers a wide plateau to a narrow peak. The plateau
spills too much light, which the solve takes from just beside it. A variance large enough to prevent
that would also leave the light's glow unrestored, so the ring is filled in afterwards.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from deblurcli.estimate.neighbours import fill, smoothed, width
from deblurcli.model.problem import Problem

_DOUBTED = 2
"""The factor on a pixel's variance from which on the model has failed there. Set by hand."""
_HALO = 0.35
"""There, this share of the input's glow is kept, since it may hide something real. Set by hand."""


def fill_rings(image: np.ndarray, problem: Problem, growth: np.ndarray) -> None:
    """Where the reweighting raised the variance beside a saturated light, let no pixel be darker
    than both the input and the surroundings.

    The light for that comes from the peaks nearby, so that their flux stays as it is.
    """
    data, taps, clipped = problem.fidelity.target, problem.blur.taps, problem.fidelity.clipped
    assert clipped is not None
    reach = [2 * round(1.5 * width(taps, axis)) + 1 for axis in (-2, -1)]
    size = 3 * max(reach) + 2
    doubted = (growth > _DOUBTED) & maximum_filter(clipped.max(0), size, axes=(-2, -1))
    if not doubted.any() or doubted.all():
        return
    doubted = np.broadcast_to(maximum_filter(doubted, reach, axes=(-2, -1)), data.shape)
    around = np.minimum(data, fill(data.copy(), doubted))
    floor = problem.project(around + _HALO * (data - around))
    excess = np.where(doubted, image - floor, 0)
    peaks, rings = np.maximum(excess, 0), np.maximum(-excess, 0)
    near = smoothed(peaks, size)
    owed = np.divide(rings, near, np.zeros_like(near), where=near > 1e-6 * near.max())
    image += rings - peaks * smoothed(np.minimum(owed, size**2), size).clip(0, 1)
