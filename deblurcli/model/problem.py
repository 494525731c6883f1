"""A problem is data: a sum of functionals, each after an operator."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Fidelity
from deblurcli.model.functionals import Box, Functional
from deblurcli.model.operators import Identity, Measurement, Operator

PEAKED = 10
"""Times the contrast. An image of a wider range has points, which take many steps to sharpen."""


class Term(NamedTuple):
    """functional(operator(x))."""

    functional: Functional
    operator: Operator


class Scale(NamedTuple):
    contrast: float
    mean: float
    interior: float = 0.0
    """From 0 to 1, how far the image is all interior, which settles in few steps. The band along
    its frame and any bright points take many."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise fidelity(measurement(x)) + the regularisers, within the bounds."""

    measurement: Measurement
    fidelity: Fidelity
    regularisers: tuple[Term, ...]
    bounds: Box | None
    scale: Scale | None = None
    """The whole image's, so that all its planes and tiles take the same steps."""
    first: np.ndarray | None = None
    """The scene to start from, if a better one than the data is known."""
    budget: int = 0
    """The most steps that will be taken, if that is known."""

    @property
    def blur(self) -> Blur:
        """The measurement, for the methods that need it to be a convolution."""
        assert isinstance(self.measurement, Blur)
        return self.measurement

    @property
    def priors(self) -> tuple[Term, ...]:
        """The regularisers, and the bounds as one more term."""
        return self.regularisers + ((Term(self.bounds, Identity()),) if self.bounds else ())

    @property
    def everything(self) -> tuple[Term, ...]:
        return (self.terms[0], *self.priors)

    @property
    def convex(self) -> bool:
        return all(term.functional.convex for term in self.regularisers)

    @property
    def terms(self) -> tuple[Term, ...]:
        """Everything but the bounds."""
        return (Term(self.fidelity, self.measurement), *self.regularisers)

    def start(self) -> np.ndarray:
        return self.measurement.guess(self.fidelity.target) if self.first is None else self.first

    def project(self, x: np.ndarray) -> np.ndarray:
        return x if self.bounds is None else self.bounds.prox(x)

    def objective(self, x: np.ndarray) -> float:
        return sum(g.value(part) for g, operator in self.terms for part in operator.in_parts(x))

    @cached_property
    def contrast(self) -> float:
        return self.scale.contrast if self.scale else self.measurement.contrast(self.fidelity.data)

    @cached_property
    def peaked(self) -> bool:
        return bool(np.ptp(self.fidelity.target) > PEAKED * self.contrast)

    @cached_property
    def mean(self) -> float:
        return self.scale.mean if self.scale else float(self.fidelity.target.mean(dtype=np.float64))
