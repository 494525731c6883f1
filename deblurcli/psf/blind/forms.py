"""Free-form kernels as arrays: square, of odd side, and centred on their centre of mass.

All numbers in this file are set by hand.
"""

import numpy as np
from scipy import ndimage, signal

_FAINT_TAP = 0.025
"""Of the largest tap."""
_SPECK = 0.05
"""Of the kernel's sum."""

POINT = np.ones((1, 1))


def rescaled(kernel: np.ndarray, factor: float, side: int | None = None) -> np.ndarray:
    """Magnified about its centre of mass, which becomes the centre."""
    side = side or 2 * int(reach(kernel) * factor + 1) + 1
    down, across = (
        magnifier(count, centre, factor, side)
        for count, centre in zip(kernel.shape, ndimage.center_of_mass(kernel), strict=True)
    )
    larger = down @ kernel @ across.T
    return larger / larger.sum() if larger.any() else np.pad(POINT, side // 2)


def magnifier(count: int, centre: float, factor: float, side: int) -> np.ndarray:
    """The matrix that magnifies so many taps about `centre`, onto the middle of `side` taps."""
    offsets = (np.arange(count) - centre) * factor + side // 2 - np.arange(side)[:, None]
    return np.maximum(1 - np.abs(offsets) / max(factor, 1), 0)


def recentred(kernel: np.ndarray, side: int) -> np.ndarray:
    """Moved by whole pixels, which does not soften it."""
    top, left = np.round(ndimage.center_of_mass(kernel)).astype(int) + side - side // 2
    moved = np.pad(kernel, side)[top : top + side, left : left + side]
    return moved / moved.sum() if moved.any() else np.pad(POINT, side // 2)


def reach(kernel: np.ndarray) -> float:
    """From the centre of mass to the furthest tap that matters, along either axis."""
    places = np.argwhere(kernel > _FAINT_TAP * kernel.max())
    return float(np.abs(places - ndimage.center_of_mass(kernel)).max())


def spreads(kernel: np.ndarray) -> np.ndarray:
    """The standard deviations along its shorter and its longer axis."""
    if kernel.size == 1:
        return np.zeros(2)
    places = np.indices(kernel.shape).reshape(2, -1)
    return np.sqrt(np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), ddof=0)).clip(0))


def tidied(kernel: np.ndarray) -> np.ndarray:
    """Without the faint haze and the stray specks that are the estimate's own noise."""
    kernel = np.where(kernel > _FAINT_TAP * kernel.max(), kernel, 0)
    labels, _ = ndimage.label(kernel > 0.03 * kernel.max(), np.ones((3, 3)))
    shares = np.bincount(labels.ravel(), kernel.ravel()) / kernel.sum()
    stray = shares < min(_SPECK, shares[1:].max())
    stray[0] = False
    kernel = np.where(stray[labels], 0, kernel)
    return kernel / kernel.sum()


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The cosine between two kernels, after the shift that suits them best."""
    match = signal.fftconvolve(first, second[::-1, ::-1]).max()
    return float(match / np.linalg.norm(first) / np.linalg.norm(second))
