"""One iteration of the engine, as a multiple of the transforms that it contains.

python benchmarks/iteration.py [SIDE ...]
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import AbsoluteError, Fidelity, Poisson, SquaredError
from deblurcli.model.functionals import Box, GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.psf.models import shapes
from deblurcli.runtime.threads import together
from deblurcli.solvers.engine import is_least_squares
from deblurcli.solvers.fast.engine import fast_engine

MODELS: dict[str, tuple[type[Fidelity], str, Box | None]] = {
    "l2, periodic": (SquaredError, "periodic", None),
    "l2, unknown, bounded": (SquaredError, "unknown", Box(0)),
    "l1, unknown": (AbsoluteError, "unknown", None),
    "kl, unknown, bounded": (Poisson, "unknown", Box(0)),
}


def medians(tasks: list[Callable[[], object]], rounds: int) -> np.ndarray:
    """Median seconds of each task. They take turns, so that all meet the same conditions."""
    seconds = np.empty((rounds, len(tasks)))
    for index in np.ndindex(seconds.shape):
        start = time.perf_counter()
        tasks[index[1]]()
        seconds[index] = time.perf_counter() - start
    return np.median(seconds, axis=0)


def measure(side: int, fidelity: type[Fidelity], boundary: str, bounds: Box | None) -> np.ndarray:
    data = np.random.default_rng(0).uniform(50, 200, (1, side, side)).astype(np.float32)
    blur = Blur(shapes.gaussian(2, 15)[None, None], (side, side), boundary, np.float32)
    tv = Term(GroupNorm(0.1, (0, 1)), Gradient((1.0, 1.0), boundary == "periodic"))
    problem = Problem(blur, fidelity(data, None), (tv,), bounds)
    grid = blur.extend(problem.start())

    def pair() -> None:
        blur.basis.inverse(blur.basis.forward(grid))

    def transforms() -> None:
        """On the threads that the engine gives them."""
        if is_least_squares(problem):
            pair()
        else:
            together(pair, pair, grid.size)

    return medians([partial(next, fast_engine(problem)), transforms], 15 if side > 2000 else 60)


def main() -> None:
    print(f"{'side':>5}  {'model':22}{'iteration':>12}{'its FFTs':>12}{'ratio':>7}")
    for side in map(int, sys.argv[1:] or ["1024"]):
        for name, model in MODELS.items():
            step, floor = 1e3 * measure(side, *model)
            print(f"{side:5}  {name:22}{step:9.2f} ms{floor:9.2f} ms{step / floor:7.2f}")


if __name__ == "__main__":
    main()
