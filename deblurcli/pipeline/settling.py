"""When a solve with automatic settings has settled, whatever else its tile or frame holds."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from deblurcli.model.arrays import length
from deblurcli.model.problem import Problem
from deblurcli.solvers.driver import Step, relative_change

_MEAN_OF = 4
"""Single steps vary too much in length to tell when bright points have settled. Set by hand."""


def on_one_scale(steps: Iterator[Step], problem: Problem) -> Iterator[Step]:
    """The steps, with each change as a share of the whole image's size rather than the piece's."""
    size = math.hypot(problem.mean, problem.contrast)
    return (_compressed if problem.peaked else _rescaled)(steps, problem, size)


def _rescaled(steps: Iterator[Step], problem: Problem, size: float) -> Iterator[Step]:
    data, before = problem.fidelity.target, None
    factor = length(data) / data.size**0.5 / size
    for x, change in steps:
        if change is None:
            change, before = relative_change(x, problem.start() if before is None else before), x
        yield Step(x, factor * change)


def _compressed(steps: Iterator[Step], problem: Problem, size: float) -> Iterator[Step]:
    """A pixel that is far brighter than the image's contrast counts by its relative change, so
    that a few lights neither keep the solve going nor hide what still moves beside them."""

    def compressed(x: np.ndarray) -> np.ndarray:
        return np.arcsinh((x[problem.blur.window] - problem.mean) / problem.contrast)

    before, moves = compressed(problem.start()), deque[float](maxlen=_MEAN_OF)
    for x, _ in steps:
        now = compressed(x)
        moves.append(length(now - before) / now.size**0.5)
        before = now
        yield Step(x, float(np.mean(moves)) * problem.contrast / size)
