"""Convolution under each boundary, as one transform pair on a padded grid.

The *image* is what was observed. The *scene* is the unknown: the image's size, or larger by
the kernel's reach under `unknown`. The *grid* is where the transform runs. Scene and image
both lie at the grid's origin; the kernel is shifted to make it so.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from deblurcli.model.arrays import Window, contrast, mirrored
from deblurcli.model.basis import Basis, Cosine, Fourier, corner, fast_shape
from deblurcli.model.cells import Cells, runs
from deblurcli.model.operators import Measurement
from deblurcli.model.windows import Damping, Windows

if TYPE_CHECKING:
    from deblurcli.model.separable import Factors

_HAZE, _NEAR = 0.02, 40
"""Taps are a haze below this share of the largest, and further out than so many pixels."""


class Blur(Measurement):
    def __init__(
        self,
        taps: np.ndarray,
        image: tuple[int, ...],
        boundary: str,
        dtype: DTypeLike = np.float64,
        cells: Cells | None = None,
        short_margins: bool = False,
        compiled: bool = False,
        margins: tuple[int, ...] | None = None,
        windowed: bool = True,
    ) -> None:
        """`taps` is (regions, channels, *size), and `cells` says which kernels each pixel has.

        With `short_margins`, an `unknown` scene ends sideways where the kernel is only a haze,
        which then wraps round into the margin opposite. That saves most of a widefield PSF's work.
        `margins` says outright how far it extends along each axis.
        If `compiled`, a kernel of few separable parts is applied without a transform.
        Unless `windowed`, the engine gives each of several kernels a whole grid of its own.
        """
        self.compiled, self.cells, self.windowed = compiled, cells, windowed and cells is not None
        self.taps, self.image, self.boundary = taps, image, boundary
        self.dtype: np.dtype = np.dtype(dtype)
        size = taps.shape[2:]
        self.centre = tuple(n // 2 for n in size)
        self.reach = tuple((n - 1 - n // 2, n // 2) for n in size)
        """For each axis, how far before and after a pixel the kernel reads."""
        self.margins = self.reach if boundary == "unknown" else ((0, 0),) * len(image)
        """How far the scene extends before and after the image."""
        if margins and boundary == "unknown":
            pairs = zip(margins, self.reach, strict=True)
            self.margins = tuple((min(n, before), min(n, after)) for n, (before, after) in pairs)
        elif short_margins and boundary == "unknown":
            self.margins = (*self.reach[:-2], _solid(taps, -2), _solid(taps, -1))
        self.scene = tuple(n + sum(sides) for n, sides in zip(image, self.margins, strict=True))
        full = tuple(n + k - 1 for n, k in zip(image, size, strict=True))
        self.basis: Basis
        if boundary == "periodic":
            self.basis = Fourier(image)
        elif full == image or (boundary == "symmetric" and _is_symmetric(taps)):
            self.basis = Cosine(image)
        else:
            self.basis = Fourier(fast_shape(self.scene if boundary == "unknown" else full))
        self.padded = boundary != "periodic" and isinstance(self.basis, Fourier)

    @property
    def window(self) -> tuple:
        """An index for the image's part of the scene."""
        sides = zip(self.margins, self.image, strict=True)
        return (..., *(slice(before, before + n) for (before, _), n in sides))

    def part(self, window: Window) -> "Blur":
        """The blur of this window of the image."""
        image = tuple(side.stop - side.start for side in window)
        cells = self.cells and self.cells.part(window)
        return Blur(self.taps, image, self.boundary, self.dtype, cells)

    @property
    def diagonal(self) -> bool:
        """Whether the blur is nothing but a multiplication in its basis."""
        return not self.padded and self.cells is None

    @cached_property
    def windows(self) -> Windows:
        """For a blur that varies."""
        assert self.cells
        return Windows(self.taps.astype(self.dtype), self.cells)

    @cached_property
    def shares(self) -> np.ndarray:
        """How much of each kernel each pixel has."""
        return self.shares_at(*np.indices(self.image, sparse=True)).astype(self.dtype)

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The eigenvalues of each region's and channel's convolution on the grid."""
        return self.basis.response(self.taps.astype(self.dtype), self._origin)

    @property
    def _origin(self) -> tuple[int, ...]:
        return tuple(c + before for c, (before, _) in zip(self.centre, self.margins, strict=True))

    @cached_property
    def factors(self) -> "tuple[Factors, Factors] | None":
        """`convolve` and `correlate` as filters, where those are quicker."""
        single = self.taps.shape[:-2] == (1, 1) and isinstance(self.basis, Fourier)
        if not (self.compiled and single):
            return None
        from deblurcli.model.separable import factorised

        return factorised(self.taps[0, 0], self._origin, self.dtype)

    @cached_property
    def ghosts(self) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each axis: the grid lines that the boundary dictates, and the lines they copy.

        Under `zero` they copy nothing, which is marked by -1.
        """
        if not self.padded or self.boundary == "unknown":
            return []
        found = []
        for axis, (before, after) in zip(self.basis.axes, self.reach, strict=True):
            n = self.image[axis]
            outside = np.r_[-before:0, n : n + after]
            if self.boundary == "symmetric":
                sources = mirrored(outside, n)
            elif self.boundary == "replicate":
                sources = outside.clip(0, n - 1)
            else:
                sources = np.full_like(outside, -1)
            found.append((axis, outside % self.basis.shape[axis], sources))
        return found

    def footprint(self) -> np.ndarray:
        """Which pixels of the grid the scene or its boundary dictates."""
        inside = np.zeros(self.basis.shape, bool)
        inside[corner(self.scene)] = True
        for axis, ghosts, _ in self.ghosts:
            lines = inside.swapaxes(0, axis)
            lines[ghosts] = lines[0]
        return inside

    def extend(self, x: np.ndarray) -> np.ndarray:
        """Lay a scene on the grid and continue it as the boundary says."""
        if not self.padded:
            return x
        grid = self._padded(x)
        if self.boundary != "zero":
            for axis, ghosts, sources in self.ghosts:
                lines = grid.swapaxes(0, axis)
                lines[ghosts] = lines[sources]
        return grid

    def fold(self, grid: np.ndarray) -> np.ndarray:
        """The adjoint of `extend`. It destroys its argument."""
        if self.boundary != "zero":
            for axis, ghosts, sources in self.ghosts:
                lines = grid.swapaxes(0, axis)
                for ghost, source in zip(ghosts, sources, strict=True):
                    lines[source] += lines[ghost]
        return grid[corner(self.scene)]

    def select(self, blurred: np.ndarray) -> np.ndarray:
        """From one grid for each region, the image in which each pixel has its own kernel."""
        blurred = blurred[corner(self.image)]
        if self.cells is None:
            return blurred[0]
        return np.einsum("rc...,r...->c...", blurred, self.shares)

    def spread(self, y: np.ndarray) -> np.ndarray:
        """The adjoint of `select`."""
        if self.diagonal:
            return y[None]
        if self.cells is None:
            return self._padded(y)[None]
        return np.stack([self._padded(y * share) for share in self.shares])

    def shares_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """How much of each kernel these pixels have, with the kernels on a first axis."""
        if self.cells is None:
            return np.ones((1, len(rows)))
        kernels = np.arange(len(self.taps)).reshape(-1, *[1] * rows.ndim)
        return self.cells.share_of(kernels, rows, columns)

    def image_of(self, grid: np.ndarray) -> np.ndarray:
        """What a blur that varies makes of a grid."""
        if self.scene == self.windows.scene:
            return self.windows.apply(grid)
        rows, columns = self._lines_read
        return self.windows.apply(grid.take(rows, -2).take(columns, -1))

    def grid_of(self, image: np.ndarray) -> np.ndarray:
        """The adjoint of `image_of`."""
        return self._gathered(self.windows.adjoint(image))

    def deconvolved(self, image: np.ndarray, dampings: Sequence[Damping]) -> list[np.ndarray]:
        """A scene for each damping: the image through the Wiener filter of each pixel's kernel."""
        basis, scene = self.basis, corner(self.scene)
        if self.cells:
            return [
                self._gathered(each)[scene] for each in self.windows.deconvolved(image, dampings)
            ]
        back = basis.forward(self.spread(image)[0]) * self._conjugate[0]
        rough, power = basis.laplacian().astype(self.dtype), self.power
        return [basis.inverse(back * (1 / (power + each(rough))))[scene] for each in dampings]

    @cached_property
    def _lines_read(self) -> list[np.ndarray]:
        """For each axis, the lines of the grid that the windows read."""
        sides = zip(self.image, self.reach, self.margins, self.basis.shape, strict=True)
        fold = mirrored if isinstance(self.basis, Cosine) else np.mod
        return [
            fold(np.arange(-before, n + after) + margin, length)
            for n, (before, after), (margin, _), length in sides
        ]

    def _gathered(self, read: np.ndarray) -> np.ndarray:
        """A grid with the sum of the values at the lines that the windows read."""
        if self.scene == self.windows.scene:
            return self._padded(read)
        for axis, lines in zip((-2, -1), self._lines_read, strict=True):
            shape = list(read.shape)
            shape[axis] = self.basis.shape[axis]
            grid = np.zeros(shape, read.dtype)
            for run in runs(lines - np.arange(len(lines))):
                first, count = lines[run.start], run.stop - run.start
                grid.swapaxes(0, axis)[first : first + count] += read.swapaxes(0, axis)[run]
            read = grid
        return read

    def _padded(self, block: np.ndarray) -> np.ndarray:
        """A new grid with the block at its origin and zeros elsewhere."""
        grid = np.empty((len(block), *self.basis.shape), block.dtype)
        grid[corner(block.shape[1:])] = block
        for axis, n in enumerate(block.shape[1:], 1):
            grid.swapaxes(0, axis)[n:] = 0
        return grid

    def convolve(self, grid: np.ndarray) -> np.ndarray:
        """One blurred grid for each region."""
        if self.factors:
            return self.factors[0].write(grid, np.empty(grid.shape, self.dtype))[None]
        spectrum = self.basis.forward(grid)[None]
        del grid
        out = spectrum if len(self.taps) == 1 else None
        return self.basis.inverse(np.multiply(spectrum, self.spectrum, out=out))

    def correlate(self, grids: np.ndarray) -> np.ndarray:
        """The adjoint of `convolve`."""
        spectra = self.basis.forward(grids)
        del grids
        spectra *= self._conjugate
        return self.basis.inverse(spectra[0] if len(spectra) == 1 else spectra.sum(0))

    def apply(self, x: np.ndarray) -> np.ndarray:
        if self.cells:
            return self.image_of(self.extend(x))
        if fourier := self._pruned:
            spectrum = fourier.forward_of_corner(x)
            spectrum *= self.spectrum[0]
            return fourier.corner_of_inverse(spectrum, self.image)
        return self.select(self.convolve(self.extend(x)))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        if self.cells:
            return self.fold(self.grid_of(y))
        if fourier := self._pruned:
            spectrum = fourier.forward_of_corner(y)
            spectrum *= self._conjugate[0]
            return fourier.corner_of_inverse(spectrum, self.scene)
        return self.fold(self.correlate(self.spread(y)))

    @property
    def _pruned(self) -> Fourier | None:
        """For a volume under `unknown`, whose grid is often several times the image."""
        sparse = len(self.image) == 3 and self.boundary == "unknown"
        return self.basis if sparse and isinstance(self.basis, Fourier) else None

    def guess(self, data: np.ndarray) -> np.ndarray:
        """The observed image, continued over the scene."""
        return np.pad(data, ((0, 0), *self.margins), "edge")

    def contrast(self, data: np.ndarray) -> float:
        return contrast(data)

    @property
    def power(self) -> np.ndarray:
        """The eigenvalues of `correlate` after `convolve`."""
        return (np.abs(self.spectrum) ** 2).sum(0)

    def gram(self, basis: Basis) -> np.ndarray | None:
        return self.power if self.diagonal and basis == self.basis else None

    @cached_property
    def norm(self) -> float:
        if self.cells is None and (not self.padded or self.boundary in ("unknown", "zero")):
            return float(np.abs(self.spectrum).max())
        # Collatz-Wielandt: for M ≥ 0 and any v > 0, the largest eigenvalue is at most max Mv/v.
        absolute = Blur(np.abs(self.taps), self.image, self.boundary, cells=self.cells)
        v, bound = np.ones((self.taps.shape[1], *self.scene)), np.inf
        for _ in range(8):
            product = absolute.adjoint(absolute.apply(v))
            bound = min(bound, (product / v).max())
            v = np.maximum(product / product.max(), 1e-6)
        return float(np.sqrt(bound))

    @cached_property
    def _conjugate(self) -> np.ndarray:
        return self.spectrum.conj()


def _solid(taps: np.ndarray, axis: int) -> tuple[int, int]:
    """The reach without the haze, but at least half, so that nothing wraps into the image."""
    peaks = np.abs(np.moveaxis(taps, axis, 0)).reshape(taps.shape[axis], -1).max(1)
    offsets = np.flatnonzero(peaks >= _HAZE * peaks.max()) - len(peaks) // 2
    least = max(int(np.abs(offsets).max()), -(-len(peaks) // 4), _NEAR)
    return min(least, (len(peaks) - 1) // 2), min(least, len(peaks) // 2)


def _is_symmetric(taps: np.ndarray) -> bool:
    return all(
        taps.shape[axis] % 2 and np.allclose(taps, np.flip(taps, axis), rtol=1e-12, atol=1e-16)
        for axis in range(2, taps.ndim)
    )
