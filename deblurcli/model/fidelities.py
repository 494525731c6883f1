"""The functionals that compare a blurred scene with the observed image."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from deblurcli.model.arrays import length, strips, total
from deblurcli.model.functionals import Functional

MISSING, OBSERVED, CLIPPED = 0, 1, 2
"""How far a pixel is trusted. A clipped one is only a lower bound."""


@dataclass(frozen=True, eq=False)
class Fidelity(Functional):
    data: np.ndarray
    """Finite everywhere, also where it is not trusted."""
    trust: np.ndarray | None
    """uint8, shaped like `data`. None when every pixel was observed."""

    @property
    def target(self) -> np.ndarray:
        """The blurred scene that fits best."""
        return self.data

    def value(self, y: np.ndarray) -> float:
        pieces: list = [(..., rows, slice(None)) for rows in strips(y)] if y.ndim > 1 else [...]
        return sum(self.part(piece)._value(y[piece]) for piece in pieces)

    def part(self, piece: Any) -> Self:
        """The same fidelity for the pixels at this index."""
        trust = None if self.trust is None else self.trust[piece]
        return replace(self, data=self.data[piece], trust=trust)

    def _value(self, y: np.ndarray) -> float:
        if self.trust is None:
            return total(self._penalty(y))
        penalty = self._penalty(np.where(self.binds(y), y, self.target))
        return total(np.where(self.trust == MISSING, 0, penalty))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        moved = self._prox(v, step)
        return moved if self.trust is None else np.where(self.binds(v), moved, v)

    def residual(self, y: np.ndarray) -> np.ndarray:
        """y − target, and zero where the data do not object."""
        difference = y - self.target
        return difference if self.trust is None else difference * self.binds(y)

    def binds(self, y: np.ndarray) -> np.ndarray:
        """Where the data have a say about y."""
        return (self.trust == OBSERVED) | ((self.trust == CLIPPED) & (y < self.target))

    @abstractmethod
    def _penalty(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _prox(self, v: np.ndarray, step: float) -> np.ndarray: ...


class SquaredError(Fidelity):
    """½‖y − b‖²."""

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        return 0.5 * np.square(y - self.data)

    def _prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v - (v - self.data) * (step / (1 + step))


class AbsoluteError(Fidelity):
    """‖y − b‖₁."""

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        return np.abs(y - self.data)

    def _prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v - (v - self.data).clip(-step, step)


@dataclass(frozen=True, eq=False)
class Huber(Fidelity):
    """½r² for residuals up to delta, and delta·(|r| − delta/2) beyond."""

    delta: float

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        size = np.abs(y - self.data)
        inside = np.minimum(size, self.delta)
        return inside * (size - inside / 2)

    def _prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return v - step * ((v - self.data) / (1 + step)).clip(-self.delta, self.delta)


@dataclass(frozen=True, eq=False)
class Ball(Fidelity):
    """The constraint ‖y − b‖ ≤ radius."""

    radius: float

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        return np.zeros(1)

    def _prox(self, v: np.ndarray, step: float) -> np.ndarray:
        residual = self.residual(v)
        return v - residual * self.excess(length(residual))

    def excess(self, distance: float) -> float:
        """The share of a residual of this length that lies outside the ball."""
        return 1 - self.radius / distance if distance > self.radius else 0.0


@dataclass(frozen=True, eq=False)
class Poisson(Fidelity):
    """Σ m − b·log m with m = y + background. The data are not negative."""

    background: float = 0.0

    @property
    def target(self) -> np.ndarray:
        return self.data - self.background if self.background else self.data

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        mean = y + self.background
        return mean - self.data * np.log(np.maximum(mean, np.finfo(y.dtype).tiny))

    def _prox(self, v: np.ndarray, step: float) -> np.ndarray:
        # The positive root of m² − 2hm − step·b, in a form that does not cancel for h < 0.
        half = (v + (self.background - step)) / 2
        product = step * self.data
        far = np.abs(half) + np.sqrt(half * half + product) + np.finfo(v.dtype).tiny
        return np.where(half > 0, far, product / far) - self.background
