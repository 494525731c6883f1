"""A problem is data: a sum of functionals, each after an operator."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Fidelity
from deblurcli.model.functionals import Box, Functional
from deblurcli.model.operators import Operator


class Term(NamedTuple):
    """functional(operator(x))."""

    functional: Functional
    operator: Operator


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise fidelity(blur(x)) + the regularisers, within the bounds."""

    blur: Blur
    fidelity: Fidelity
    regularisers: tuple[Term, ...]
    bounds: Box | None

    @property
    def terms(self) -> tuple[Term, ...]:
        """Everything but the bounds."""
        return (Term(self.fidelity, self.blur), *self.regularisers)

    def start(self) -> np.ndarray:
        """The observed image, continued over the scene."""
        return np.pad(self.fidelity.target, ((0, 0), *self.blur.margins), "edge")

    def project(self, x: np.ndarray) -> np.ndarray:
        return x if self.bounds is None else self.bounds.prox(x)

    def objective(self, x: np.ndarray) -> float:
        return sum(functional.value(operator.apply(x)) for functional, operator in self.terms)

    @cached_property
    def contrast(self) -> float:
        """The scale of the image's variations, by which step sizes follow its units."""
        return contrast(self.fidelity.data)


def contrast(image: np.ndarray) -> float:
    """The standard deviation, or for a flat image something positive in its units."""
    sample = image.reshape(-1)[:: max(1, image.size // 2**20) | 1].astype(np.float64)
    return float(max(sample.std(), 1e-4 * np.abs(sample).mean())) or 1.0
