"""The ℓp quasi-norm for 0 ≤ p ≤ 1, after chapter 3 of F. Chen's dissertation."""

from dataclasses import dataclass

import numpy as np

from deblurcli.model.arrays import total
from deblurcli.model.functionals import Functional


@dataclass(frozen=True)
class Lp(Functional):
    """weight · Σ |y|ᵖ, which for p = 0 counts the entries that are not zero."""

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
