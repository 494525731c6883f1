"""Random-valued impulses, told from detail by what a robust restoration cannot explain."""

from itertools import islice

import numpy as np

from deblurcli.estimate.impulses import far_from_median
from deblurcli.estimate.neighbours import box_mean
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Huber
from deblurcli.model.filling import fill
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.settings.algorithms import Engine
from deblurcli.solvers import auto

_ROUNDS, _STEPS = 3, 15


def random_impulses(plane: np.ndarray, blur: Blur, sigma: float) -> np.ndarray:
    gaps, found = np.isnan(plane), far_from_median(plane, sigma)
    gradient = Gradient((1.0,) * len(blur.scene), blur.boundary == "periodic")
    tv = Term(GroupNorm(0.5 * sigma * float(blur.taps.max()) ** 0.5 or 1.0, (0, 1)), gradient)
    for _ in range(_ROUNDS):
        missing = gaps | found
        fidelity = Huber(
            fill(plane.copy(), missing), (~missing).astype(np.uint8), 1.5 * sigma or 1.0
        )
        steps = auto.iterate(Problem(blur, fidelity, (tv,), None), Engine())
        residual = np.abs(plane - blur.apply(next(islice(steps, _STEPS, None)).x))
        # The fit is looser at edges, and the cut follows it.
        local = 1.25 * box_mean(np.where(missing, np.nan, residual), 5)
        found = residual > 3 * np.fmax(sigma, local)
    return found
