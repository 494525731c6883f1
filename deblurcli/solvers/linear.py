"""The least-squares step that several methods share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from deblurcli.model.arrays import total
from deblurcli.model.basis import Basis, Cosine
from deblurcli.model.blur import Blur
from deblurcli.model.operators import Operator

Map = Callable[[np.ndarray], np.ndarray]

_INNER_STEPS = 30
_INNER_GAIN = 0.03
"""An inexact solve ends when it has cut the residual of its starting point to this share."""


class NormalEquations:
    """(w·KᵀMK + Σ wᵢ·AᵢᵀAᵢ) x = b, where M holds the pixels' weights.

    One transform pair solves it where a basis diagonalises it all. Elsewhere conjugate
    gradients do, preconditioned by the nearest such system.
    """

    def __init__(
        self,
        blur: Blur,
        terms: Sequence[tuple[float, Operator]],
        pixel_weight: np.ndarray | None = None,
        weight: float = 1.0,
    ) -> None:
        self.blur, self.terms, self.weight = blur, terms, weight
        self.pixel_weight = pixel_weight
        self.exact = blur.diagonal and pixel_weight is None
        self.basis: Basis = Cosine(blur.scene) if blur.padded else blur.basis
        self.power = blur.power / len(blur.taps) if not blur.padded else _mirrored_power(blur)
        self.rest: np.ndarray | float = 0.0
        for factor, operator in terms:
            gram = operator.gram(self.basis)
            self.exact &= gram is not None
            self.rest = self.rest + factor * (operator.norm**2 if gram is None else gram)

    def solve(self, b: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Exactly, or by a few steps from `start` that leave no error as a method settles."""
        first = None
        for x, residual in islice(self.approach(b, start), _INNER_STEPS):
            start, first = x, first or residual
            if residual <= _INNER_GAIN**2 * first:
                break
        return start

    def approach(self, b: np.ndarray, x: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Ever better solutions, each with the squared residual of the one before."""
        inverse = (1 / (self.weight * self.power + self.rest)).astype(b.dtype)
        if self.exact:
            yield self.basis.filter(b, inverse), 0.0
            return
        residual = b - self._apply(x)
        direction, previous = np.zeros_like(x), 1.0
        while True:
            smoothed = self.basis.filter(residual, inverse)
            size = total(residual * smoothed)
            direction = smoothed + size / previous * direction
            product = self._apply(direction)
            curvature = total(direction * product)
            if not (size > 0 and curvature > 0):
                yield x, 0.0
                return
            x = x + size / curvature * direction
            residual, previous = residual - size / curvature * product, size
            yield x, size

    def back_project(self, data: np.ndarray) -> np.ndarray:
        """KᵀM·data."""
        return self.blur.adjoint(data if self.pixel_weight is None else data * self.pixel_weight)

    def _apply(self, x: np.ndarray) -> np.ndarray:
        out = self.weight * self.back_project(self.blur.apply(x))
        for factor, operator in self.terms:
            out += factor * operator.adjoint(operator.apply(x))
        return out


def _mirrored_power(blur: Blur) -> np.ndarray:
    """|K|² averaged over the regions and the kernel's mirror images, on the scene's cosines."""
    from scipy.signal import fftconvolve

    axes = tuple(range(2, blur.taps.ndim))
    correlation = fftconvolve(blur.taps, np.flip(blur.taps, axes), axes=axes).mean(0)
    centre = tuple(n - 1 for n in blur.taps.shape[2:])
    return Cosine(blur.scene).response(correlation, centre).clip(0)
