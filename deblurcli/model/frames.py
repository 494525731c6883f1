"""Tight frames: operators with WᵀW = I that make images sparse."""

from abc import abstractmethod
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from deblurcli.model.arrays import mirrored
from deblurcli.model.basis import Fourier, corner
from deblurcli.model.operators import Isometry

if TYPE_CHECKING:
    from scipy import sparse


class Frame(Isometry):
    @property
    @abstractmethod
    def lowpass(self) -> tuple:
        """An index for the coefficients that hold the coarse image."""


class Haar(Frame):
    """The orthonormal Haar transform. An odd line out joins the coarse part unchanged."""

    def __init__(self, shape: tuple[int, ...], levels: int) -> None:
        self.shapes = [tuple(-(-n // 2**level) for n in shape) for level in range(levels + 1)]

    @property
    def lowpass(self) -> tuple:
        return corner(self.shapes[-1])

    def apply(self, x: np.ndarray) -> np.ndarray:
        y = x.copy()
        for shape in self.shapes[:-1]:
            for axis, n in enumerate(shape, 1):
                lines = y[corner(shape)].swapaxes(0, axis)
                even, odd = lines[: n - 1 : 2] * 0.5**0.5, lines[1::2] * 0.5**0.5
                lines[:] = np.concatenate([even + odd, lines[n - n % 2 :], even - odd])
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        x = y.copy()
        for shape in reversed(self.shapes[:-1]):
            for axis, n in enumerate(shape, 1):
                lines = x[corner(shape)].swapaxes(0, axis)
                sums, differences = lines[: n // 2] * 0.5**0.5, lines[n - n // 2 :] * 0.5**0.5
                if n % 2:
                    lines[-1] = lines[n // 2]
                lines[: n - 1 : 2], lines[1::2] = sums + differences, sums - differences
        return x


class Framelet(Frame):
    """The undecimated linear-spline framelet, by separable filters. Bands stack on a new axis."""

    FILTERS = np.array([[1, 2, 1], [2**0.5, 0, -(2**0.5)], [-1, 2, -1]]) / 4

    def __init__(self, shape: tuple[int, ...], levels: int, periodic: bool) -> None:
        self.banks = [[self._bank(n, 2**level, periodic) for n in shape] for level in range(levels)]

    @property
    def lowpass(self) -> tuple:
        return (0,)

    def apply(self, x: np.ndarray) -> np.ndarray:
        coarse, details = x[None], []
        for bank in self.banks:
            bands = coarse
            for axis, filters in enumerate(bank, 2):
                bands = np.concatenate([_along(matrix, bands, axis) for matrix in filters])
            coarse = bands[:1]
            details.append(bands[1:])
        return np.concatenate([coarse, *reversed(details)])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        bands = y[:1]
        for bank, details in zip(
            reversed(self.banks), np.split(y[1:], len(self.banks)), strict=True
        ):
            bands = np.concatenate([bands, details])
            for axis, filters in reversed(list(enumerate(bank, 2))):
                pairs = zip(filters, np.split(bands, 3), strict=True)
                bands = reduce(np.add, (_along(matrix.T, part, axis) for matrix, part in pairs))
        return bands[0]

    @classmethod
    def _bank(cls, n: int, spacing: int, periodic: bool) -> list["sparse.csr_array"]:
        from scipy import sparse

        rows = np.repeat(np.arange(n), 3)
        reads = rows + np.tile([-spacing, 0, spacing], n)
        columns = reads % n if periodic else mirrored(reads, n)
        return [sparse.csr_array((np.tile(h, n), (rows, columns)), (n, n)) for h in cls.FILTERS]


def _along(matrix: "sparse.sparray", array: np.ndarray, axis: int) -> np.ndarray:
    lines = array.swapaxes(0, axis)
    product = matrix.astype(array.dtype, copy=False) @ lines.reshape(len(lines), -1)
    return product.reshape(lines.shape).swapaxes(0, axis)


class Shearlets(Frame):
    """A cone-adapted shearlet frame for planes, as smooth windows on the Fourier plane.

    Each level is a square ring an octave wide, cut into wedges of equal slope whose number
    doubles every other level. The squares of the windows sum to 1.
    """

    def __init__(self, shape: tuple[int, ...], levels: int) -> None:
        self.basis = Fourier(shape)
        down, across = np.meshgrid(*(2 * np.fft.fftfreq(n) for n in shape), indexing="ij")
        radius = np.maximum(np.maximum(abs(down), abs(across)), 1e-30)
        # Once round the half plane, in slopes: 0 to 2 in one cone, 2 to 4 in the other.
        slope = down * across / radius**2
        direction = np.where(abs(across) >= abs(down), 1 + slope, 3 - slope)
        octave = (np.log2(radius) + levels + 0.5).clip(0, levels)
        squares = [_bump(octave)]
        for level in range(1, levels + 1):
            wedges = 4 * 2 ** (level // 2)
            for wedge in range(wedges):
                offset = (direction * wedges / 4 - wedge + wedges / 2) % wedges - wedges / 2
                squares.append(_bump(octave - level) * _bump(offset))
        # A window must be even for its band to be real, also on the Nyquist lines.
        even = (squares + np.roll(np.flip(squares, (1, 2)), 1, (1, 2))) / 2
        self.windows = np.sqrt(even[:, None, :, : shape[1] // 2 + 1])

    @property
    def lowpass(self) -> tuple:
        return (0,)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.basis.inverse(self.basis.forward(x) * self.windows.astype(x.dtype, copy=False))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        spectra = self.basis.forward(y)
        spectra *= self.windows
        return self.basis.inverse(spectra.sum(0))


def _bump(offset: np.ndarray) -> np.ndarray:
    """The square of Meyer's window: its shifts by whole numbers sum to 1."""
    t = np.minimum(abs(offset), 1)
    return np.cos(np.pi / 2 * t**4 * (35 - 84 * t + 70 * t**2 - 20 * t**3)) ** 2
