"""The functionals that compare a blurred scene with the observed image."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from deblurcli.model.arrays import length, strips, total
from deblurcli.model.functionals import Functional

Steps = np.ndarray | float
"""One for all pixels, or one for each."""


@dataclass(frozen=True, eq=False)
class Fidelity(Functional):
    """The sum over the pixels of a weight times a penalty."""

    data: np.ndarray
    """Finite everywhere, also where it has no weight."""
    weight: np.ndarray | None
    """Shaped and typed like `data`; 0 where nothing was observed. None is 1 everywhere."""
    clipped: np.ndarray | None = field(default=None, kw_only=True)
    """Where the data are only a lower bound. It needs a `weight`."""

    @property
    def target(self) -> np.ndarray:
        """The blurred scene that fits best."""
        return self.data

    def value(self, y: np.ndarray) -> float:
        pieces: list = [(..., rows, slice(None)) for rows in strips(y)] if y.ndim > 1 else [...]
        return sum(self.part(piece)._value(y[piece]) for piece in pieces)

    def weights(self) -> np.ndarray:
        """`weight`, spelt out where it is None."""
        return np.ones_like(self.data) if self.weight is None else self.weight

    def part(self, piece: Any) -> Self:
        """The same fidelity for the pixels at this index."""
        weight, clipped = (a if a is None else a[piece] for a in (self.weight, self.clipped))
        return replace(self, data=self.data[piece], weight=weight, clipped=clipped)

    def scaled(self, factor: np.ndarray) -> Self:
        """With each pixel's weight so many times as large."""
        return replace(self, weight=(self.weights() * factor).astype(self.data.dtype))

    def behind(self, light: np.ndarray) -> Self:
        """For data that hold this much known light besides the blurred scene."""
        return replace(self, data=self.data - light.astype(self.data.dtype))

    def _value(self, y: np.ndarray) -> float:
        if self.weight is None:
            return total(self._penalty(y))
        return total(self.weight * self._penalty(np.where(self.binds(y), y, self.target)))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        if self.weight is None:
            return self._prox(v, step)
        return np.where(self.binds(v), self._prox(v, self.weight * v.dtype.type(step)), v)

    def residual(self, y: np.ndarray) -> np.ndarray:
        """y − target, and zero where the data do not object."""
        difference = y - self.target
        return difference if self.weight is None else difference * self.binds(y)

    def binds(self, y: np.ndarray) -> np.ndarray:
        """Where the data have a say about y."""
        assert self.weight is not None
        seen = self.weight > 0
        return seen if self.clipped is None else seen & ~(self.clipped & (y >= self.target))

    @abstractmethod
    def _penalty(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _prox(self, v: np.ndarray, step: Steps) -> np.ndarray: ...


class SquaredError(Fidelity):
    """½‖y − b‖²."""

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        return 0.5 * np.square(y - self.data)

    def _prox(self, v: np.ndarray, step: Steps) -> np.ndarray:
        return v - (v - self.data) * (step / (1 + step))


class AbsoluteError(Fidelity):
    """‖y − b‖₁."""

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        return np.abs(y - self.data)

    def _prox(self, v: np.ndarray, step: Steps) -> np.ndarray:
        return v - (v - self.data).clip(-step, step)


@dataclass(frozen=True, eq=False)
class Huber(Fidelity):
    """½r² for residuals up to delta, and delta·(|r| − delta/2) beyond."""

    delta: float

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        size = np.abs(y - self.data)
        inside = np.minimum(size, self.delta)
        return inside * (size - inside / 2)

    def _prox(self, v: np.ndarray, step: Steps) -> np.ndarray:
        return v - step * ((v - self.data) / (1 + step)).clip(-self.delta, self.delta)


@dataclass(frozen=True, eq=False)
class Ball(Fidelity):
    """The constraint ‖y − b‖ ≤ radius, over the pixels that have any weight."""

    radius: float

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        return np.zeros(1)

    def _prox(self, v: np.ndarray, step: Steps) -> np.ndarray:
        residual = self.residual(v)
        return v - residual * self.excess(length(residual))

    def excess(self, distance: float) -> float:
        """The share of a residual of this length that lies outside the ball."""
        return 1 - self.radius / distance if distance > self.radius else 0.0


@dataclass(frozen=True, eq=False)
class Poisson(Fidelity):
    """Σ m − b·log m with m = y + background. The data are not negative."""

    background: Any = 0.0
    """One number, or an array like `data`."""

    @property
    def target(self) -> np.ndarray:
        return self.data - self.background if np.any(self.background) else self.data

    def part(self, piece: Any) -> Self:
        part = super().part(piece)
        return (
            replace(part, background=self.background[piece]) if np.ndim(self.background) else part
        )

    def behind(self, light: np.ndarray) -> Self:
        return replace(self, background=self.background + light.astype(self.data.dtype))

    def _penalty(self, y: np.ndarray) -> np.ndarray:
        mean = y + self.background
        return mean - self.data * np.log(np.maximum(mean, np.finfo(y.dtype).tiny))

    def _prox(self, v: np.ndarray, step: Steps) -> np.ndarray:
        # The positive root of m² − 2hm − step·b, in a form that does not cancel for h < 0.
        half = (v + (self.background - step)) / 2
        product = step * self.data
        far = np.abs(half) + np.sqrt(half * half + product) + np.finfo(v.dtype).tiny
        return np.where(half > 0, far, product / far) - self.background
