"""Giving back the light that a regulariser takes from counts."""

import numpy as np
from scipy.ndimage import uniform_filter

from deblurcli.model.problem import Problem

REACH = 16
"""Light is given back within this many pixels of where it is missing."""


def conserve_flux(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Share the local mean residual among the pixels, in proportion to their light."""
    blur, fidelity = problem.blur, problem.fidelity

    def smoothed(image: np.ndarray) -> np.ndarray:
        return uniform_filter(image, 2 * REACH + 1, axes=blur.basis.axes)

    missing = -fidelity.residual(blur.apply(x))
    x = x.copy()
    image = x[blur.window]
    light = np.abs(image - (max(problem.bounds.low, 0) if problem.bounds else 0))
    around = smoothed(light)
    lit = around > 1e-4 * around.max()
    image += light * smoothed(np.divide(missing, around, np.zeros_like(around), where=lit)).clip(
        -1, 1
    )
    return problem.project(x)
