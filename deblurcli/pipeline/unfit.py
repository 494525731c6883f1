"""Parts of a frame that the kernel does not describe, such as a sharp subject on a soft ground.

A larger variance would smooth such a part, although the input is its best estimate. All numbers in
this file are set by hand.
"""

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.model.problem import Problem

_UNEXPLAINED = 0.16, 0.36
"""The input takes over between these shares of its squared gradients that stay in the residual."""
_LEAST_SIDE = 31
_LIGHT = 1.1
"""Times the brightest input. Only a saturated light comes out as bright as this."""
_CALMEST = 10
"""Percent of the frame."""
_GRAINIEST = 2
"""Times the floor, which is twice the noise's variance."""


def with_unfit_kept(problem: Problem, x: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The scene `x`, with the input in those parts. Saturated lights never fit, and have no say."""
    from scipy.ndimage import maximum_filter

    fidelity, blur = problem.fidelity, problem.blur
    if len(blur.scene) != 2 or min(blur.image) < _LEAST_SIDE:
        return x
    width = max(blur.taps.shape[-2:])
    side, counted = max(2 * width, _LEAST_SIDE) | 1, np.ones(blur.image, bool)
    if fidelity.clipped is not None:
        lights = (x[blur.window] > _LIGHT * fidelity.target.max()).any(0)
        counted = ~maximum_filter(lights, 3 * width)

    def energy(image: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
        squares = np.square(np.gradient(image.mean(0))).sum(0) * where
        return smoothed(smoothed(squares, side), side // 2 | 1)

    floor = 2 * smoothed(np.square(noise.mean(0)), side) + np.finfo(x.dtype).tiny
    left = energy(fidelity.residual(blur.apply(x)), counted)
    # Grain stays in the residual too, but everywhere, and may be more than was measured. So may a
    # sharp texture that fills a tile, but that is far above the noise.
    grain = np.percentile(left[counted][::7], _CALMEST) if counted.any() else 0
    share = (left - np.minimum(grain, _GRAINIEST * floor)) / (energy(fidelity.target) + floor)
    kept = smoothed(np.interp(share, _UNEXPLAINED, (0, 1)).astype(x.dtype), side // 2 | 1)
    return x + blur.guess(kept[None]) * (blur.guess(fidelity.target) - x)
