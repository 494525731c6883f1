"""The two transforms that diagonalise convolution. They act on an array's last axes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import fft

from deblurcli.runtime.threads import threads_for


@dataclass(frozen=True)
class Basis(ABC):
    shape: tuple[int, ...]

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.shape), 0))

    @abstractmethod
    def forward(self, image: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        """The inverse of `forward`. It may destroy its argument."""

    @abstractmethod
    def response(self, taps: np.ndarray, centre: tuple[int, ...]) -> np.ndarray:
        """The eigenvalues of convolution with `taps`."""

    @abstractmethod
    def frequencies(self, axis: int) -> np.ndarray:
        """Radians a pixel along one of `axes`, shaped to broadcast over a spectrum."""

    @abstractmethod
    def energy_weights(self) -> np.ndarray:
        """The factors on a spectrum's squares whose sum is that of the image's squares."""

    def laplacian(self) -> np.ndarray:
        """The eigenvalues of the sum of squared forward differences."""
        return np.asarray(sum(2 - 2 * np.cos(self.frequencies(axis)) for axis in self.axes))

    def filter(self, image: np.ndarray, response: np.ndarray | float) -> np.ndarray:
        spectrum = self.forward(image)
        spectrum *= response
        return self.inverse(spectrum)


@dataclass(frozen=True)
class Fourier(Basis):
    """The real FFT, for periodic images."""

    def forward(self, image: np.ndarray) -> np.ndarray:
        return fft.rfftn(image, axes=self.axes, workers=threads_for(image.size))

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        # In two steps, because irfftn allocates a second spectrum.
        workers = threads_for(2 * spectrum.size)
        spectrum = fft.ifftn(spectrum, axes=self.axes[:-1], workers=workers, overwrite_x=True)
        return fft.irfft(spectrum, self.shape[-1], workers=workers)

    def forward_of_corner(self, block: np.ndarray) -> np.ndarray:
        """Of a grid with the block at its origin, without transforming its lines of zeros."""
        workers = threads_for(math.prod(self.shape))
        spectrum = fft.rfft(block, self.shape[-1], workers=workers)
        for axis in reversed(self.axes[:-1]):
            spectrum = fft.fft(spectrum, self.shape[axis], axis, overwrite_x=True, workers=workers)
        return spectrum

    def corner_of_inverse(self, spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Without transforming the lines that are cut off. It destroys its argument."""
        workers = threads_for(2 * spectrum.size)
        for axis in self.axes[:-1]:
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=workers)
            spectrum = spectrum.swapaxes(0, axis)[: shape[axis]].swapaxes(0, axis)
        return fft.irfft(spectrum, self.shape[-1], workers=workers)[..., : shape[-1]]

    def response(self, taps: np.ndarray, centre: tuple[int, ...]) -> np.ndarray:
        lead = taps.shape[: -len(self.shape)]
        sides = zip(taps.shape[len(lead) :], centre, self.shape, strict=True)
        places = np.ix_(*((np.arange(size) - middle) % n for size, middle, n in sides))
        wrapped = np.zeros(lead + self.shape, taps.dtype)
        if all(place.size <= n for place, n in zip(places, self.shape, strict=True)):
            wrapped[..., *places] = taps
        else:  # Several taps fall on one pixel.
            np.add.at(wrapped, (..., *places), taps)  # type: ignore[arg-type]
        return self.forward(wrapped)

    def frequencies(self, axis: int) -> np.ndarray:
        cycles = (fft.rfftfreq if axis == -1 else fft.fftfreq)(self.shape[axis])
        return 2 * np.pi * cycles.reshape(-1, *[1] * (-1 - axis))

    def energy_weights(self) -> np.ndarray:
        twice = fft.rfftfreq(self.shape[-1]) % 0.5 > 0  # Those that also stand for their mirrors.
        return (1 + twice) / math.prod(self.shape)


@dataclass(frozen=True)
class Cosine(Basis):
    """The DCT-II, for mirrored images and kernels that are symmetric along every axis."""

    def forward(self, image: np.ndarray) -> np.ndarray:
        return fft.dctn(image, axes=self.axes, workers=threads_for(image.size))

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        workers = threads_for(spectrum.size)
        return fft.idctn(spectrum, axes=self.axes, workers=workers, overwrite_x=True)

    def response(self, taps: np.ndarray, centre: tuple[int, ...]) -> np.ndarray:
        result = taps
        for axis, middle in zip(self.axes, centre, strict=True):
            offsets = np.arange(taps.shape[axis]) - middle
            waves = np.cos(np.outer(offsets, self.frequencies(axis))).astype(taps.dtype)
            summed = np.einsum("...j,jm->...m", np.moveaxis(result, axis, -1), waves)
            result = np.moveaxis(summed, -1, axis)
        return np.ascontiguousarray(result)

    def frequencies(self, axis: int) -> np.ndarray:
        n = self.shape[axis]
        return (np.pi / n * np.arange(n)).reshape(-1, *[1] * (-1 - axis))

    def energy_weights(self) -> np.ndarray:
        each = ((1 + (self.frequencies(a) > 0)) / (4 * self.shape[a]) for a in self.axes)
        return np.asarray(math.prod(each))


def fast_shape(least: tuple[int, ...]) -> tuple[int, ...]:
    """The smallest shape of at least this size that transforms quickly."""

    def fast(n: int) -> int:
        n = fft.next_fast_len(n, real=True)
        # Strides that are a multiple of 1024 floats collide in the cache.
        return fft.next_fast_len(n + 1, real=True) if n % 1024 == 0 else n

    return tuple(fast(n) for n in least)


def corner(shape: tuple[int, ...]) -> tuple:
    """An index for the block of this shape at the origin of an array's last axes."""
    return (..., *(slice(n) for n in shape))
