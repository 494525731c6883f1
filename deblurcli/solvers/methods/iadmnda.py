"""`iadmnd` with δ adapted by the Barzilai-Borwein rule (3.8) of D.-Q. Chen.

    δ⁺ = ⟨s, ∇H(Ku⁺) − ∇H(Ku)⟩ / ⟨s, s⟩, with s = Ku⁺ − Ku

Convergence is proven with the safeguard (3.28), which keeps δ above the likelihood's largest
curvature and limits its growth.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.arrays import total
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import Iadmnda
from deblurcli.solvers.driver import Step
from deblurcli.solvers.likelihood import Likelihood
from deblurcli.solvers.methods import iadmnd
from deblurcli.solvers.penalties import Conditions, at_most

tune = iadmnd.tune


def iterate(problem: Problem, settings: Iadmnda[Never]) -> Iterator[Step]:
    largest = Likelihood(problem).curvature()
    smallest = 1 / (float(problem.fidelity.data.max()) or 1.0)

    def update(delta: float, moved: np.ndarray, turned: np.ndarray) -> float:
        size, product = total(moved * moved), total(moved * turned)
        proposed = product / size if size and product > 0 else delta
        if settings.safeguard:
            return min(delta + smallest, max(proposed, largest), 100 * largest)
        return proposed

    return iadmnd.iterate(problem, settings, update)


def check(problem: Problem, settings: Iadmnda[Never]) -> Conditions:
    yield at_most("omega", settings.omega, 1)
