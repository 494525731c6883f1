"""O'Connor and Vandenberghe's canonical form, and the changes of scale that set the steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from deblurcli.model.functionals import Functional
from deblurcli.solvers.linear import Map


class Linear(NamedTuple):
    """An operator into flat vectors whose least-squares systems are cheap."""

    apply: Map
    adjoint: Map
    inverse: Callable[[float, float | np.ndarray], Map]
    """From a and w to (aI + AᵀwA)⁻¹. For B, w may hold one weight for each term."""

    def times(self, beta: float) -> "Linear":
        return Linear(
            lambda x: beta * self.apply(x),
            lambda y: beta * self.adjoint(y),
            lambda shift, weight: self.inverse(shift, beta**2 * weight),
        )


class Rows(NamedTuple):
    """One term's share of g and A."""

    size: int
    corrected: bool
    """Whether C has entries in these rows."""
    mu: float = 0.0
    a: np.ndarray | float = 0.0
    """Where mu is not 0, the term is ‖y − a‖²/(2·mu)."""


@dataclass(frozen=True)
class Rescaled(Functional):
    """weight · g(y / beta)."""

    g: Functional
    weight: float
    beta: float = 1.0

    def value(self, y: np.ndarray) -> float:
        return self.weight * self.g.value(y / self.beta)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.beta * self.g.prox(v / self.beta, step * self.weight / self.beta**2)


@dataclass(frozen=True)
class Form:
    """Minimise f(x) + g((B + C)x) from `start`. None stands for zero."""

    f: Functional | None
    g: Functional
    B: Linear
    C: Linear | None
    rows: tuple[Rows, ...]
    start: np.ndarray

    def prox_f(self, v: np.ndarray, step: float) -> np.ndarray:
        return v if self.f is None else self.f.prox(v, step)

    @property
    def parts(self) -> list[Linear]:
        return [self.B] if self.C is None else [self.B, self.C]

    def prox_g_of_sum(self, v: list[np.ndarray], step: float) -> list[np.ndarray]:
        """The prox of g(y₁ + y₂), or of g(y₁)."""
        together = reduce(np.add, v)
        move = (self.g.prox(together, len(v) * step) - together) / len(v)
        return [part + move for part in v]

    def scaled(self, weight: float, beta: float) -> "Form":
        """The same minimiser: the objective times `weight`, and A times `beta` as in (16)."""
        return replace(
            self,
            f=self.f and Rescaled(self.f, weight),
            g=Rescaled(self.g, weight, beta),
            B=self.B.times(beta),
            C=self.C and self.C.times(beta),
            rows=tuple(r._replace(mu=r.mu * beta**2 / weight, a=beta * r.a) for r in self.rows),
        )
