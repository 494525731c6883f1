"""What the model cannot explain gets a larger variance.

This is one step of iteratively reweighted least squares (Holland and Welsch, *Robust Regression
Using Iteratively Reweighted Least-Squares*). A first solve, the *pilot*, shows where the data stray
further from the model than their noise allows: under an inexact kernel, round a bright light,
at a faulty pixel, or in a part of the frame with another blur. The solve then goes on with each
pixel's variance multiplied by its *inflation*, and its weight divided by it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from deblurcli.estimate.faults import LINES
from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import pixel_share
from deblurcli.model.problem import Problem
from deblurcli.pipeline.weights import Suspects

_SIDE = 5
"""Pixels across the squares over which a residual is averaged. Set by hand."""
_WIDE = 31
"""Voxels across a misfit's surroundings. Set by hand."""
_CHANCE = 4
"""Derived: over such a square, noise alone never reaches so many times its variance."""
_MOST_CHANGE = 6
"""Cap on the change by blurring, in noise deviations, that counts towards a kernel's stated error.
Without it, the streaks of bright lights get no weight. Set by hand."""
_PLAUSIBLE = 3
"""Noise deviations by which a sound pixel may miss its prediction. Set by hand."""


class Uncertain(NamedTuple):
    """A problem, and how far its data can be believed."""

    stated: Problem
    """With the weights of the noise alone."""
    deviation: np.ndarray
    """Of each pixel's error, from the noise and from the model."""
    inflation: np.ndarray | None = None

    def inflated(self, factor: np.ndarray) -> "Uncertain":
        """With each pixel's variance so many times as large."""
        inflation = factor if self.inflation is None else factor * self.inflation
        return Uncertain(self.stated, self.deviation * np.sqrt(factor), inflation)

    def problem(self) -> Problem:
        if self.inflation is None:
            return self.stated
        return replace(self.stated, fidelity=self.stated.fidelity.scaled(1 / self.inflation))

    def in_variances(self, errors: np.ndarray) -> np.ndarray:
        """Their squares over the variance, as a mean over the channels."""
        return np.square(errors / self.deviation).mean(0, keepdims=True)


def with_kernel_error(data: Uncertain, share: float) -> Uncertain:
    """For a kernel that is known to be inexact. It errs most where blurring changes most."""
    blur, image = data.stated.blur, data.stated.fidelity.target
    side = max(max(blur.taps.shape[-2:]) // 2, _SIDE) | 1
    change = data.in_variances(image - blur.apply(blur.guess(image)))
    change = smoothed(smoothed(change, side), side).clip(0, _MOST_CHANGE**2)
    return data.inflated(1 + share**2 * change)


def misfit_factors(data: Uncertain, blurred: np.ndarray, correlation: float) -> np.ndarray:
    """The factors on the variances that allow for what the blurred pilot leaves unexplained.

    In a volume, a PSF's error is everywhere, and a larger variance on the bright objects alone
    would erase them. There the factors are their geometric mean over the surroundings.
    """
    blur, fidelity = data.stated.blur, data.stated.fidelity
    # Correlated noise shows less in a single pixel, and needs a larger square to even out.
    share = pixel_share(correlation)
    side = min(int(_SIDE / share**0.5), 3 * _SIDE) | 1
    misfit = smoothed(data.in_variances(fidelity.residual(blurred)), side) / share
    factor = 1 + np.maximum(misfit - _CHANCE, 0)
    if len(blur.image) == 3:
        factor = np.exp(uniform_filter(np.log(factor), _WIDE, axes=blur.basis.axes))
    return factor


def with_acquitted(
    data: Uncertain, suspects: dict[str, Suspects], blurred: np.ndarray, shift: float
) -> tuple[Uncertain, dict[str, Suspects]]:
    """With the suspects that the pilot explains put back, and the faults that remain.

    The pilot never saw them, so it may miss a peak by half of what it has drawn of it. A line is
    faulty by its length, however faint its pixels. `shift` has been added to the data.
    """
    fidelity, faults = data.stated.fidelity, dict(suspects)
    if not (names := suspects.keys() - {LINES}):
        return data, faults
    image, weight = fidelity.data.copy(), fidelity.weights().copy()
    allowed = _PLAUSIBLE * data.deviation + np.abs(blurred - smoothed(blurred, 2 * _SIDE + 1)) / 2
    for name in sorted(names):
        places, values, _ = each = suspects[name]
        sound = np.abs(values - blurred[places]) < allowed[places]
        back, faults[name] = each.part(sound), each.part(~sound)
        image[back.places], weight[back.places] = back.values + shift, back.weights
    stated = replace(data.stated, fidelity=replace(fidelity, data=image, weight=weight))
    return data._replace(stated=stated), faults
