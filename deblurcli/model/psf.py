"""A prepared point spread function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from deblurcli.errors import SettingsError


@dataclass(frozen=True)
class Psf:
    """Kernels that each sum to 1 and are centred at index `size // 2`."""

    taps: np.ndarray
    """Float64, shaped (regions, channels, *size). One region or channel serves them all."""
    warnings: tuple[str, ...] = ()
    rows: int = 1
    """The regions tile the image in this many rows, and are numbered row by row."""
    spacing: Mapping[str, float] = field(default_factory=dict)
    """Micrometres from one tap to the next, by axis letter, where that is known."""
    as_channels: "Psf | None" = None
    """The other reading of a volume whose third axis had no name: a flat kernel a channel."""
    view: tuple[tuple[int, ...], tuple[slice, ...]] | None = None
    """For a tile: the whole image's shape, and the tile's place in it."""

    def regions(self, shape: tuple[int, ...]) -> np.ndarray | None:
        """The number of each pixel's kernel, or None if one serves the whole image."""
        if len(self.taps) == 1:
            return None
        columns = len(self.taps) // self.rows
        extent, box = self.view or (shape, tuple(slice(0, n) for n in shape))
        down, across = (
            np.arange(side.start, side.stop) % n * count // n
            for side, n, count in zip(box[-2:], extent[-2:], (self.rows, columns), strict=True)
        )
        return np.broadcast_to(down[:, None] * columns + across, shape)

    @property
    def size(self) -> tuple[int, ...]:
        return self.taps.shape[2:]

    @property
    def channels(self) -> int:
        return self.taps.shape[1]


def normalise(kernel: np.ndarray) -> np.ndarray:
    """Scale a kernel to sum 1, or say why that cannot be done."""
    if not np.isfinite(kernel).all():
        raise SettingsError("the kernel holds NaN or infinite values")
    if not kernel.any():
        raise SettingsError("the kernel is all zero")
    if kernel.sum() <= 1e-6 * np.abs(kernel).sum():
        raise SettingsError("the kernel's sum is not positive, so it is not a blur")
    return kernel / kernel.sum()


def stack(kernels: Sequence[np.ndarray]) -> np.ndarray:
    """Stack kernels of any sizes on a new first axis, with their centres together."""
    size = np.max([kernel.shape for kernel in kernels], axis=0)

    def padded(kernel: np.ndarray) -> np.ndarray:
        before = size // 2 - np.array(kernel.shape) // 2
        return np.pad(kernel, list(zip(before, size - kernel.shape - before, strict=True)))

    return np.stack([padded(kernel) for kernel in kernels])


def trim(taps: np.ndarray) -> np.ndarray:
    """Cut the zero borders off (regions, channels, *size) taps, without moving their centre."""
    for axis in range(2, taps.ndim):
        used = np.flatnonzero(taps.any(tuple(a for a in range(taps.ndim) if a != axis)))
        centre = taps.shape[axis] // 2
        after = max(used[-1] - centre, centre - used[0] - 1, 0)
        before = max(centre - used[0], after)
        taps = taps.take(range(centre - before, centre + after + 1), axis)
    return taps
