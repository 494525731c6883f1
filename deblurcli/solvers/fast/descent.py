"""Counts under the `roughness` prior, by Nesterov's descent on the square root u of the light.

It is for a scene whose coarse structure is already right. Each voxel has its own step, which
depends only on its surroundings, so a volume comes out the same in tiles as whole.

The prior is stiffest at the highest frequencies, which would keep all steps short. So a short step
is taken along the gradient, and a long one along the gradient smoothed within each plane
(Neuberger, *Sobolev Gradients and Differential Equations*). Where the scene is rough, the prior
is softer and both steps are longer. The data limit a step to that of Richardson-Lucy.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from deblurcli.model.curvature import Roughness
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.solvers.driver import Step, ratio
from deblurcli.solvers.fast.root_loops import advance, calmness
from deblurcli.solvers.fast.roots import roughness_of

_STRIDE = 1.2
"""A step times the curvature. Set by hand, below the 4/3 at which momentum diverges."""
_MOMENTUM = 0.95
"""The most. Set by hand."""
_LOOK_EVERY = 10
"""Steps after which the curvatures are estimated anew. Set by hand."""
_FLATTEST = 1e-3
"""The least curvature, for voxels that neither the data nor the prior hold. Set by hand."""


def iterate(problem: Problem) -> Iterator[Step]:
    (prior, _), counts, blur = problem.regularisers[0], problem.fidelity, problem.blur
    assert isinstance(prior, Roughness) and isinstance(counts, Poisson)
    # Counts of zero need a little background, or the likelihood has no derivative there.
    dark = prior.dark * blur.taps.sum((0, 2, 3, 4)).astype(blur.dtype).reshape(-1, 1, 1, 1)
    background = np.maximum(counts.background + dark, 1e-4 * problem.contrast)
    u = np.sqrt(np.maximum(problem.start() - prior.dark, 0) + (0.1 * prior.knee) ** 2)
    ahead, calm, stiffness = u.copy(), np.empty_like(u), _stiffness(prior)
    for number in count():
        blurred = blur.apply(ahead * ahead).clip(0)
        weight: np.ndarray | float = 1.0 if counts.weight is None else counts.weight
        if counts.clipped is not None:
            weight = weight * counts.binds(blurred + dark)
        mean = blurred + background
        if number % _LOOK_EVERY == 0:
            blurred *= weight * np.maximum(counts.data, mean) / mean**2
            curvature = 4 * blur.adjoint(blurred).clip(0) + _FLATTEST
            calmness(u, calm, u.dtype.type(prior.knee))
        del blurred
        excess = np.subtract(1, np.divide(counts.data, mean, mean), mean)
        excess *= 2 * weight
        slope = blur.adjoint(excess) * ahead
        del mean, excess
        slope += roughness_of(prior, ahead)[1]
        momentum = min(number / (number + 3), _MOMENTUM)
        keys = np.array([_STRIDE, *stiffness, momentum, prior.knee, prior.dark], u.dtype)
        moved, size = advance(u, ahead, slope, curvature, calm, keys)
        yield Step(slope, ratio(moved**0.5, size**0.5))  # It holds the scene now.


def _stiffness(prior: Roughness) -> tuple[float, float]:
    """The prior's largest curvature, and the largest that the smoothed step meets.

    Derived: the second is so large that at no frequency the two steps together go too far.
    """
    z, y, x = np.meshgrid(*[np.linspace(0, 1, 17)] * 3)  # The squared sine of half the frequency.
    laplacian = sum(4 * s**2 * at for s, at in zip(prior.gradient.scales, (z, y, x), strict=True))
    curvature = (prior.weight * laplacian**2 + prior.slope * laplacian) / prior.knee
    most, passed = float(np.max(curvature)), ((1 - y) * (1 - x)) ** 2
    left = np.maximum(1 - curvature / (most or 1), 1e-9)
    return most, min(float(np.max(passed * curvature / left)), most)
