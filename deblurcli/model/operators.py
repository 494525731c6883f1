"""Linear operators on arrays shaped (channels, *space)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deblurcli.model.arrays import length, strips
from deblurcli.model.basis import Basis, Cosine, Fourier


class Operator(ABC):
    @abstractmethod
    def apply(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, y: np.ndarray) -> np.ndarray: ...

    def in_parts(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Ax in parts over which a regulariser sums, to save memory."""
        yield self.apply(x)

    @property
    @abstractmethod
    def norm(self) -> float:
        """An upper bound on the operator's norm."""

    def gram(self, basis: Basis) -> np.ndarray | float | None:
        """The eigenvalues of AᵀA in `basis`, or None where it is not diagonal."""
        return None


class Measurement(Operator):
    """The operator that made the data."""

    @abstractmethod
    def guess(self, data: np.ndarray) -> np.ndarray:
        """Where methods start."""

    @abstractmethod
    def contrast(self, data: np.ndarray) -> float:
        """The scale of the unknown's variations, by which step sizes follow its units."""


class Isometry(Operator):
    """An operator with AᵀA = I."""

    @property
    def norm(self) -> float:
        return 1.0

    def gram(self, basis: Basis) -> float:
        return 1.0


class Identity(Isometry):
    def apply(self, x: np.ndarray) -> np.ndarray:
        return x

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return y


@dataclass(frozen=True)
class Gradient(Operator):
    """Forward differences, stacked on a new first axis. The last one wraps or is zero."""

    scales: tuple[float, ...]
    """A factor for each spatial axis."""
    periodic: bool

    def apply(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((len(self.scales), *x.shape), x.dtype)
        for part, (axis, scale) in zip(out, self._axes(), strict=True):
            source, target = x.swapaxes(0, axis), part.swapaxes(0, axis)
            np.subtract(source[1:], source[:-1], out=target[:-1])
            target[-1] = source[0] - source[-1] if self.periodic else 0
            if scale != 1:
                part *= scale
        return out

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        out = np.zeros_like(y[0])
        for part, (axis, scale) in zip(y, self._axes(), strict=True):
            source = (part if scale == 1 else scale * part).swapaxes(0, axis)
            target = out.swapaxes(0, axis)
            target[:-1] -= source[:-1]
            target[1:] += source[:-1]
            if self.periodic:
                target[-1] -= source[-1]
                target[0] += source[-1]
        return out

    def in_parts(self, x: np.ndarray) -> Iterator[np.ndarray]:
        if len(self.scales) == 1:
            yield self.apply(x)
            return
        for rows in strips(x):
            after = rows.stop % x.shape[-2] if self.periodic else min(rows.stop, x.shape[-2] - 1)
            strip = np.concatenate([x[..., rows, :], x[..., after : after + 1, :]], axis=-2)
            yield self.apply(strip)[..., :-1, :]

    @property
    def norm(self) -> float:
        return 2 * float(np.linalg.norm(self.scales))

    def gram(self, basis: Basis) -> np.ndarray | None:
        if not isinstance(basis, Fourier if self.periodic else Cosine):
            return None
        parts = ((2 * scale * np.sin(basis.frequencies(a) / 2)) ** 2 for a, scale in self._axes())
        return sum((part for part in parts), np.zeros(1))

    def _axes(self) -> list[tuple[int, float]]:
        return list(enumerate(self.scales, -len(self.scales)))


class Matrix(Measurement):
    """Takes signals shaped (channels, columns) to measurements shaped (channels, rows)."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def apply(self, x: np.ndarray) -> np.ndarray:
        return x @ self.values.T

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return y @ self.values

    @cached_property
    def norm(self) -> float:
        short = self.values if len(self.values) <= self.values.shape[1] else self.values.T
        return float(np.sqrt(np.linalg.eigvalsh(short @ short.T)[-1]))

    def guess(self, data: np.ndarray) -> np.ndarray:
        return np.zeros((len(data), self.values.shape[1]), data.dtype)

    def contrast(self, data: np.ndarray) -> float:
        """The root mean square of a signal that random rows would measure like this."""
        return length(data) / length(self.values) / len(data) ** 0.5 or 1.0
