"""The Poisson likelihood as a smooth function, for the methods that follow its gradient."""

import numpy as np

from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.solvers.penalties import prior_penalty


class Likelihood:
    """H(v) = Σ m − f·log m at v = Kx, where m is v plus the background."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.fidelity, Poisson)
        self.fidelity, self.blur = problem.fidelity, problem.blur
        self.counts = problem.fidelity.data
        # At a solution Kᵀ(f/m) is about 1, so m stays far above this; an iterate may not.
        brightest_tap = float(self.blur.taps.max())
        self.least = np.maximum(
            self.counts * (0.01 * brightest_tap), np.finfo(self.counts.dtype).tiny
        )

    def mean(self, v: np.ndarray) -> np.ndarray:
        return np.maximum(v + self.fidelity.background, self.least)

    def gradient(self, v: np.ndarray) -> np.ndarray:
        slope = 1 - self.counts / self.mean(v)
        weight = self.fidelity.weight
        return slope if weight is None else slope * weight * self.fidelity.binds(v)

    def curvature(self) -> float:
        """The largest second derivative near a solution, averaged over the kernel."""
        blur = self.blur
        smoothed = blur.apply(blur.guess(self.fidelity.target))
        second = self.counts / self.mean(smoothed) / self.mean(smoothed)
        if self.fidelity.weight is not None:
            second *= np.maximum(self.fidelity.weight, 1)
        return float(blur.apply(blur.guess(second)).max()) or 1.0


def tv_penalty(problem: Problem) -> float:
    """The α of D.-Q. Chen's methods. It is near the paper's 20λ/I for a photograph of peak I."""
    return 1.4 * prior_penalty(problem)
