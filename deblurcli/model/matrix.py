"""A dense measurement matrix, for compressed sensing."""

from functools import cached_property

import numpy as np

from deblurcli.model.arrays import length
from deblurcli.model.operators import Measurement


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
