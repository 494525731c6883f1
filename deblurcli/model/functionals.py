"""The functionals that regularise and constrain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from deblurcli.model.arrays import total


class Functional(ABC):
    @property
    def convex(self) -> bool:
        return True

    @abstractmethod
    def value(self, y: np.ndarray) -> float:
        """f(y). A constraint counts as 0, since iterates meet it only in the limit."""

    @abstractmethod
    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The minimiser of step·f(y) + ½‖y − v‖²."""

    def conjugate_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """The prox of the convex conjugate, by Moreau's identity."""
        return v - step * self.prox(v / step, 1 / step)


@dataclass(frozen=True)
class GroupNorm(Functional):
    """weight · the sum of the Euclidean norms over `axes`. With no axes it is the ℓ1 norm.

    A norm n below `knee` counts as n²/(2·knee), and one above it as n − knee/2.
    """

    weight: float
    axes: tuple[int, ...] = ()
    knee: float = 0.0

    def value(self, y: np.ndarray) -> float:
        norms = self.norms(y)
        if self.knee:
            inside = np.minimum(norms, self.knee)
            norms = inside / self.knee * (norms - inside / 2)
        return self.weight * total(norms)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v - self._limit(v, step * self.weight, self.knee)

    def conjugate_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self._limit(v, self.weight, step * self.knee)

    def _limit(self, v: np.ndarray, radius: float, slack: float) -> np.ndarray:
        least = max(radius + slack, float(np.finfo(v.dtype).tiny))
        return v * (radius / np.maximum(self.norms(v), least))

    def norms(self, y: np.ndarray) -> np.ndarray:
        return np.sqrt(np.square(y).sum(self.axes, keepdims=True)) if self.axes else np.abs(y)


@dataclass(frozen=True)
class Box(Functional):
    """The constraint low ≤ y ≤ high."""

    low: float = -np.inf
    high: float = np.inf

    def value(self, y: np.ndarray) -> float:
        return 0.0

    def prox(self, v: np.ndarray, step: float = 1) -> np.ndarray:
        return v.clip(self.low, self.high)


@dataclass(frozen=True)
class Quadratic(Functional):
    """½·weight·‖y‖²."""

    weight: float

    def value(self, y: np.ndarray) -> float:
        return self.weight / 2 * total(np.square(y))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v / (1 + step * self.weight)


@dataclass(frozen=True)
class Sparing(Functional):
    """A penalty on single entries that leaves those at the index `spared` free."""

    penalty: Functional
    spared: tuple

    @property
    def convex(self) -> bool:
        return self.penalty.convex

    def value(self, y: np.ndarray) -> float:
        y = y.copy()
        y[self.spared] = 0
        return self.penalty.value(y)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        out = self.penalty.prox(v, step)
        out[self.spared] = v[self.spared]
        return out
