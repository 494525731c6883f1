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


@dataclass(frozen=True)
class Lp(Functional):
    """weight · Σ |y|ᵖ, after chapter 3 of F. Chen's dissertation. p = 0 counts what is not zero."""

    weight: float
    p: float

    @property
    def convex(self) -> bool:
        return self.p == 1

    def value(self, y: np.ndarray) -> float:
        # Transforms leave rounding dust where the prox made zeros.
        size = np.abs(y)
        return self.weight * total(size[size > 100 * np.finfo(y.dtype).eps * size.max()] ** self.p)

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        mu, p = step * self.weight, self.p
        if p == 1:
            return v - v.clip(-mu, mu)
        # In units of the smallest result that is not zero, mu is 1/(2 − 2p), and the
        # threshold (3.9) is (2 − p)/(2 − 2p).
        unit = (2 * mu * (1 - p)) ** (1 / (2 - p))
        kept = np.abs(v) > unit * (2 - p) / (2 - 2 * p)
        out = np.zeros_like(v)
        out[kept] = np.copysign(unit * _root(np.abs(v[kept]) / np.float64(unit), p), v[kept])
        return out


def _root(x: np.ndarray, p: float) -> np.ndarray:
    """The larger root of u + μ·p·uᵖ⁻¹ = x, for μ = 1/(2 − 2p)."""
    if p == 0:
        return x
    if p == 1 / 2:
        return 2 / 3 * x * (1 + np.cos(2 / 3 * (np.pi - np.arccos((x / 3) ** -1.5 / 4))))
    if p == 2 / 3:
        a = 2 / 3**0.25 * np.sqrt(np.cosh(np.arccosh(27 / 16 * x**2 / 3**1.5) / 3))
        return ((a + np.sqrt(2 * x / a - a**2)) / 2) ** 3
    # The function is convex and increasing beyond the root, so Newton descends to it from x.
    u, pull = x, p / (2 - 2 * p)
    for _ in range(50):
        term = pull * u ** (p - 1)
        move = (u + term - x) / (1 + (p - 1) * term / u)
        u = u - move
        if not (np.abs(move) > 1e-13 * x).any():
            break
    return u
