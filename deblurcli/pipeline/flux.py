"""Giving back the light that a regulariser takes from counts."""

import numpy as np
from scipy.ndimage import uniform_filter

from deblurcli.model.problem import Problem

_SIDE = 23
"""Light is given back within about this many pixels of where it is missing. Set by hand."""


def conserve_flux(problem: Problem, x: np.ndarray, dark: float) -> np.ndarray:
    """Share the local mean residual among the pixels, in proportion to their light above `dark`."""
    blur, fidelity = problem.blur, problem.fidelity

    def smoothed(image: np.ndarray) -> np.ndarray:
        """Twice, since one mean would leave a square round a bright peak."""
        for _ in range(2):
            image = uniform_filter(image, _SIDE, axes=blur.basis.axes)
        return image

    missing = -fidelity.residual(blur.apply(x))
    x = x.copy()
    image = x[blur.window]
    light = np.abs(image - max(problem.bounds.low if problem.bounds else 0, dark))
    around = smoothed(light)
    shares = np.divide(missing, around, np.zeros_like(around), where=around > 1e-4 * around.max())
    image += light * smoothed(shares).clip(-1, 1)
    return problem.project(x)
