"""A 3-D kernel as the sum of a small, sharp *core* and a wide *haze*, which is smooth sideways.

All numbers in this file are set by hand, on simulated specimens.
"""

import math
from typing import NamedTuple

import numpy as np

_BIN, _LEAST_BIN = 1.75, 3
"""The side of a bin in widths of the kernel's peak, and its least in pixels."""
_BRIGHT = 0.1
"""Of the peak. Taps above this share belong to the core wherever they lie."""
_BEYOND = 1.75, 4.5, 4.5
"""How far the core goes on beyond those taps along z, y and x, in widths of the peak."""


class Core(NamedTuple):
    taps: np.ndarray
    """Shaped like those of a `Psf`. Their sum is less than 1, by the haze's share of the light."""
    bins: tuple[int, int]
    """The pixels along y and x over which the haze hardly changes."""
    margins: tuple[int, ...]
    """How far a tile's scene must extend beyond its data. The core's fading rim may wrap round."""
    widths: list[float]
    """Of the kernel's peak along z, y and x, in voxels."""

    @property
    def share(self) -> float:
        """Of the kernel's light, as a mean over its channels."""
        return float(self.taps.mean((0, 1)).sum())

    @property
    def overlap(self) -> int:
        """Of tiles, beyond which their edges have no visible effect."""
        return max(self.bins) + 1


def core_of(taps: np.ndarray) -> Core:
    """It fades out smoothly, so that the haze has no edge."""
    kernel = taps[0, 0] if taps.shape[:2] == (1, 1) else taps.mean((0, 1))
    core, margins = taps, []
    widths, bright = _peak_widths(kernel), np.nonzero(kernel >= _BRIGHT * kernel.max())
    for axis, (size, width) in enumerate(zip(kernel.shape, widths, strict=True)):
        middle = size // 2
        reach = int(np.abs(bright[axis] - middle).max()) + math.ceil(_BEYOND[axis] * width)
        margins.append(reach // 2 + 1 if reach < middle else middle)
        if reach < middle:
            offsets = np.arange(-reach, reach + 1)
            fading = np.sin(np.pi * np.maximum(np.abs(offsets) / (reach + 1), 0.5)) ** 2
            core = core.take(middle + offsets, 2 + axis) * fading.reshape(-1, *[1] * (2 - axis))
    down, across = (max(round(_BIN * width), _LEAST_BIN) for width in widths[1:])
    return Core(core, (down, across), tuple(margins), widths)


def _peak_widths(kernel: np.ndarray) -> list[float]:
    """Along each axis, the light on the line through the peak over the peak's own.

    For a Gaussian that is 1.06 times its full width at half its maximum.
    """
    peak: tuple = np.unravel_index(kernel.argmax(), kernel.shape)
    lines = (kernel[(*peak[:n], slice(None), *peak[n + 1 :])] for n in range(kernel.ndim))
    return [max(float(line.sum() / kernel[peak]), 1.0) for line in lines]
