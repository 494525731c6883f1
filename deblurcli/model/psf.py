"""A prepared point spread function."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Psf:
    """Kernels that each sum to 1 and are centred at index `size // 2`."""

    taps: np.ndarray
    """Float64, shaped (regions, channels, *size). One region or channel serves them all."""
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> tuple[int, ...]:
        return self.taps.shape[2:]

    @property
    def channels(self) -> int:
        return self.taps.shape[1]
