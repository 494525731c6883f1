"""A start for a stack from its 2×2 bins. Clearing the haze takes many steps but no detail."""

from dataclasses import replace
from itertools import islice

import numpy as np

from deblurcli.model.bins import binned_kernel
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import RichardsonLucy
from deblurcli.solvers.fast import richardson_lucy

_STEPS = 40
_LEAST_SIDE = 48


def binned_start(problem: Problem) -> np.ndarray | None:
    """The scene after some steps of Richardson-Lucy, or None if binning does not pay."""
    blur, counts = problem.blur, problem.fidelity
    assert isinstance(counts, Poisson)
    plain = blur.boundary == "unknown" and len(blur.image) == 3
    if not plain or min(blur.image[1:]) < _LEAST_SIDE:
        return None
    weight, data = None, _bins(counts.data)
    if counts.weight is not None:
        weight = _bins(counts.weight)
        np.divide(_bins(counts.weight * counts.data), weight, data, where=weight > 0)
    taps = binned_kernel(blur.taps, (2, 2))
    coarse = Blur(taps, data.shape[1:], "unknown", blur.dtype, short_margins=True)
    fidelity = replace(counts, data=data, weight=weight, clipped=None)
    steps = richardson_lucy.iterate(
        Problem(coarse, fidelity, (), None), RichardsonLucy(accelerate=True)
    )
    light = next(islice(steps, _STEPS - 1, None)).x
    for axis in (-2, -1):
        places = (np.arange(blur.scene[axis]) - blur.margins[axis][0] - 0.5) / 2
        places = (places + coarse.margins[axis][0]).clip(0, light.shape[axis] - 1)
        below = np.minimum(places.astype(int), light.shape[axis] - 2)
        share = (places - below).astype(light.dtype).reshape(-1, *[1] * (-1 - axis))
        light = light.take(below, axis) * (1 - share) + light.take(below + 1, axis) * share
    return light


def _bins(volume: np.ndarray) -> np.ndarray:
    rows, columns = (n // 2 * 2 for n in volume.shape[-2:])
    return sum(volume[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1)) / 4  # type: ignore[return-value]
