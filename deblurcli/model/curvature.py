"""Second differences, and the roughness of the square root of the light."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from deblurcli.model.arrays import strips, total
from deblurcli.model.basis import Basis
from deblurcli.model.functionals import Functional
from deblurcli.model.operators import Gradient, Operator


@dataclass(frozen=True)
class Hessian(Operator):
    """The distinct entries of the Hessian, stacked, and scaled so that their norm is Frobenius's.

    Unless it is periodic, the image is continued by its edge.
    """

    gradient: Gradient

    def apply(self, x: np.ndarray) -> np.ndarray:
        lines = self._lines()
        slopes = [line.apply(x) for line in lines]
        return np.stack(
            [
                -lines[i].adjoint(slopes[i]) if i == j else 2**0.5 * lines[i].apply(slopes[j][0])[0]
                for i, j in self.pairs
            ]
        )

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        lines, out = self._lines(), np.zeros_like(y[0])
        for part, (i, j) in zip(y, self.pairs, strict=True):
            inner = -lines[i].apply(part) if i == j else 2**0.5 * lines[i].adjoint(part[None])[None]
            out += lines[j].adjoint(inner)
        return out

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(len(self.gradient.scales)), 2))

    @property
    def norm(self) -> float:
        return self.gradient.norm**2

    def gram(self, basis: Basis) -> np.ndarray | None:
        laplacian = self.gradient.gram(basis)
        return None if laplacian is None else np.square(laplacian)

    def _lines(self) -> list["_Line"]:
        scales, periodic = self.gradient.scales, self.gradient.periodic
        return [_Line(Gradient((s,), periodic), n - len(scales)) for n, s in enumerate(scales)]


@dataclass(frozen=True)
class InnerHessian(Operator):
    """Without the entries that reach beyond the edge, so that a ramp costs nothing."""

    whole: Hessian

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.whole.apply(x) * self.counted(x.shape[1:])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.whole.adjoint(y * self.counted(y.shape[2:]))

    @property
    def norm(self) -> float:
        return self.whole.norm

    def counted(self, shape: tuple[int, ...]) -> np.ndarray:
        counted = np.ones((len(self.whole.pairs), 1, *shape), bool)
        for part, (i, j) in zip(counted[:, 0], self.whole.pairs, strict=True):
            if not self.whole.gradient.periodic:
                part.swapaxes(0, i)[-1] = part.swapaxes(0, j)[0 if i == j else -1] = False
        return counted


@dataclass(frozen=True)
class _Line:
    """The differences along one axis."""

    gradient: Gradient
    axis: int

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.gradient.apply(x.swapaxes(self.axis, -1)).swapaxes(self.axis, -1)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.gradient.adjoint(y.swapaxes(self.axis, -1)).swapaxes(self.axis, -1)


@dataclass(frozen=True)
class Roughness(Functional):
    """weight · Σ ψ(Hessian of u) + slope · Σ ψ(gradient of u), where u = √(x − dark).

    ψ(v) is √(‖v‖² + knee²) − knee. Photon noise is equally large at every u, so dim and bright
    detail are smoothed alike. With gradients alone and a large knee it is Good's roughness.
    """

    weight: float
    slope: float
    knee: float
    dark: float
    gradient: Gradient

    @property
    def convex(self) -> bool:
        return False

    def value(self, y: np.ndarray) -> float:
        value, mode = 0.0, "wrap" if self.gradient.periodic else "clip"
        for rows in strips(y):  # With a row more on each side.
            strip = y.take(np.arange(rows.start - 1, rows.stop + 1), -2, mode=mode)  # type: ignore[call-overload]
            root = np.sqrt(np.maximum(strip - self.dark, 0))
            for weight, part in (self.weight, Hessian(self.gradient)), (self.slope, self.gradient):
                squares = np.square(part.apply(root)[..., 1:-1, :]).sum(0)
                value += weight * total(np.sqrt(squares + self.knee**2) - self.knee)
        return value

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        raise NotImplementedError(
            "it is minimised through its derivative, in solvers/fast/roots.py"
        )
