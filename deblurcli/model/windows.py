"""A blur that varies, computed in small overlapping windows instead of once for each kernel.

The image is cut into rectangles, each of which has at most two kernels along each axis. A rectangle
is blurred in a window that overlaps its neighbours by the kernel's size, so the result is exact.
The idea is that of Hirsch, Sra, Schölkopf and Harmeling, *Efficient Filter Flow for Space-Variant
Multiframe Blind Deconvolution*.

The shares of the kernels are a product of one along the rows and one along the columns. So four
blurred copies are mixed down to two before the last transform, and all the rectangles of a column
share the first. That leaves eight passes of a one-dimensional transform, where one kernel has four.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import fft

from deblurcli.model.basis import Basis, Fourier, fast_shape
from deblurcli.model.cells import Cells, runs, share
from deblurcli.runtime.threads import in_parallel

Item = TypeVar("Item")
Result = TypeVar("Result")
Damping = Callable[[np.ndarray], np.ndarray]
"""From the eigenvalues of the Laplacian to what a Wiener filter adds to the kernel's power."""


class _Stretch(NamedTuple):
    """Rows or columns of the image that have the same one or two kernels."""

    lines: slice
    read: slice
    """The lines of the scene that their light comes from."""
    kernels: range
    mix: np.ndarray
    """Each line's share of the second kernel."""
    size: int
    """Of the transform."""

    @property
    def kept(self) -> slice:
        """The lines of the transform into which nothing has wrapped round."""
        return slice(self.read.stop - self.lines.stop, self.read.stop - self.read.start)


class Windows:
    """From a scene that is larger than the image by the kernel's size less one, to the image."""

    def __init__(self, taps: np.ndarray, cells: Cells) -> None:
        """`taps` is (kernels, channels, rows, columns), in the type of the arithmetic."""
        self.taps, self.cells = taps.reshape(-1, cells.columns, *taps.shape[1:]), cells
        self.size = taps.shape[2:]
        self.image = len(cells.down), len(cells.across)
        self.scene = tuple(n + k - 1 for n, k in zip(self.image, self.size, strict=True))
        self.rows, self.columns = (
            list(_stretches(own, side, taps.dtype))
            for own, side in zip(cells[:2], self.size, strict=True)
        )

    def apply(self, scene: np.ndarray) -> np.ndarray:
        image, spectra = np.empty((len(scene), *self.image), self.taps.dtype), self._spectra

        def blur(number: int) -> None:
            column = self.columns[number]
            strip = fft.rfft(scene[..., column.read], column.size)
            mixed = np.empty((len(column.kernels), *image.shape[:2], strip.shape[-1]), strip.dtype)
            for row, spectrum in zip(self.rows, spectra[number], strict=True):
                window = fft.fft(strip[:, row.read], row.size, -2) * spectrum
                copies = fft.ifft(window, axis=-2, overwrite_x=True)[..., row.kept, :]
                _mix(copies, row.mix[:, None], mixed[..., row.lines, :])
            copies = fft.irfft(mixed, column.size)[..., column.kept]
            _mix(copies, column.mix, image[..., column.lines])

        _each(blur, range(len(self.columns)), scene.size)
        return image

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        spectra = self._conjugates

        def correlated(number: int) -> np.ndarray:
            column = self.columns[number]
            mixed = fft.rfft(_unmixed(image[..., column.lines], column, -1))
            strip = np.zeros((len(image), self.scene[0], mixed.shape[-1]), mixed.dtype)
            for row, spectrum in zip(self.rows, spectra[number], strict=True):
                copies = _unmixed(mixed[..., row.lines, :], row, -2)
                copies = fft.fft(copies, axis=-2, overwrite_x=True)
                copies *= spectrum
                window = fft.ifft(copies.sum((0, 1)), axis=-2, overwrite_x=True)
                strip[:, row.read] += window[:, : row.kept.stop]
            return fft.irfft(strip, column.size)[..., : column.kept.stop]

        scene = np.zeros((len(image), *self.scene), self.taps.dtype)
        strips = _each(correlated, range(len(self.columns)), scene.size)
        for column, strip in zip(self.columns, strips, strict=True):
            scene[..., column.read] += strip
        return scene

    def deconvolved(self, image: np.ndarray, dampings: Sequence[Damping]) -> np.ndarray:
        """A scene for each damping: each kernel's share of the image, through its Wiener filter.

        Such a filter reaches further than its kernel, and what passes the window wraps round.
        """
        reach = [k // 2 * (not self.cells.smooth) for k in self.size]  # Abrupt shares ring more.
        padded = (n + 2 * more for n, more in zip(self.scene, reach, strict=True))
        scenes = np.zeros((len(dampings), len(image), *padded), self.taps.dtype)

        def filtered(place: tuple[int, slice, int, slice]) -> np.ndarray:
            row, rows, column, columns = place
            shares = (
                share(self.cells.down[rows, None], row),
                share(self.cells.across[columns], column),
            )
            part = image[:, rows, columns] * np.multiply(*shares, dtype=image.dtype)
            sides = zip(part.shape[1:], self.size, reach, strict=True)
            shape = tuple(n + k - 1 + 2 * more for n, k, more in sides)
            fourier = Fourier(fast_shape(shape))
            origin = tuple(k - 1 + more for k, more in zip(self.size, reach, strict=True))
            response = fourier.response(self.taps[row, column], origin)
            back, power = fourier.forward_of_corner(part) * response.conj(), np.abs(response) ** 2
            rough = fourier.laplacian().astype(power.dtype)
            gains = np.array([1 / (power + damping(rough)) for damping in dampings])
            return fourier.corner_of_inverse(back * gains, shape)

        for row, rows in _supports(self.cells.down):
            places = [(row, rows, *each) for each in _supports(self.cells.across)]
            for place, part in zip(places, _each(filtered, places, image.size), strict=True):
                top, left, (height, width) = rows.start, place[3].start, part.shape[2:]
                scenes[..., top : top + height, left : left + width] += part
        (top, left), (height, width) = reach, self.scene
        return scenes[..., top : top + height, left : left + width]

    def envelope(self, basis: Basis) -> np.ndarray:
        """At each of the basis's frequencies, the most power that any of the kernels has."""
        taps = self.taps.reshape(-1, *self.taps.shape[2:])[self.cells.used()]
        shape = fast_shape(tuple(4 * k for k in self.size))
        power = np.max([np.abs(fft.fft2(kernel, shape)) ** 2 for kernel in taps], 0)
        rows, columns = (
            np.floor(basis.frequencies(axis) * shape[axis] / (2 * np.pi)).astype(int)
            for axis in basis.axes
        )
        corners = [((rows + i) % shape[0], (columns + j) % shape[1]) for i, j in np.ndindex(2, 2)]
        return np.max([power[:, *each] for each in corners], 0)

    @cached_property
    def _spectra(self) -> list[list[np.ndarray]]:
        """By column and row. A second kernel is given as its difference from the first."""

        def spectrum(column: _Stretch, row: _Stretch) -> np.ndarray:
            taps = self.taps[np.ix_(row.kernels, column.kernels)]
            taps[1:] -= taps[:1]
            taps[:, 1:] -= taps[:, :1]
            return fft.fft(fft.rfft(taps, column.size), row.size, -2)

        return [[spectrum(column, row) for row in self.rows] for column in self.columns]

    @cached_property
    def _conjugates(self) -> list[list[np.ndarray]]:
        return [[spectrum.conj() for spectrum in column] for column in self._spectra]


def _stretches(positions: np.ndarray, side: int, dtype: np.dtype) -> Iterator[_Stretch]:
    for lines in runs(np.where(positions > 0, np.floor(positions), -1)):
        first, read = int(positions[lines.start]), slice(lines.start, lines.stop + side - 1)
        mix = (positions[lines] - first).astype(dtype)
        size = fft.next_fast_len(read.stop - read.start, real=True)
        yield _Stretch(lines, read, range(first, first + 1 + bool(mix.any())), mix, size)


def _supports(positions: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each kernel along one axis, with each stretch of the lines that have a share of it."""
    for kernel in range(int(positions.min()), int(np.ceil(positions.max())) + 1):
        has = share(positions, kernel) > 0
        yield from ((kernel, lines) for lines in runs(has) if has[lines.start])


def _mix(copies: np.ndarray, mix: np.ndarray, out: np.ndarray) -> None:
    if len(copies) == 1:
        out[...] = copies[0]
    else:
        np.multiply(copies[1], mix, out=out)
        out += copies[0]


def _unmixed(part: np.ndarray, stretch: _Stretch, axis: int) -> np.ndarray:
    """The adjoint of keeping and mixing some lines of the copies."""
    shape = list(part.shape)
    shape[axis] = stretch.size
    copies = np.zeros((len(stretch.kernels), *shape), part.dtype)
    kept, part = copies.swapaxes(axis, -1)[..., stretch.kept], part.swapaxes(axis, -1)
    kept[0] = part
    if len(kept) == 2:
        np.multiply(part, stretch.mix, out=kept[1])
    return copies


def _each(work: Callable[[Item], Result], items: Sequence[Item], pixels: int) -> list[Result]:
    """In order, whatever the number of threads."""
    done: dict[int, Result] = {}

    def loop(first: int, last: int) -> None:
        done.update({number: work(items[number]) for number in range(first, last)})

    in_parallel(loop, len(items), pixels)
    return [done[number] for number in range(len(items))]
