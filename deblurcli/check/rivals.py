"""Whether the input shows the kernel at all: a race against the usual mistakes.

The numbers in this file are set by hand.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import smoothed, width
from deblurcli.estimate.periodogram import Periodogram
from deblurcli.estimate.rules import log_ratio
from deblurcli.estimate.views import BRIGHT, View, ordinary_level
from deblurcli.model.basis import Fourier, fast_shape

_TILE = 96
"""Pixels. Smaller tiles give a steadier spectrum; a wide kernel gets larger ones."""
_NARROWER = (0.78, 0.55)
"""The widths of the narrower rivals, as shares of the kernel's."""
_SYMMETRIC = 0.95
"""The least cosine between a symmetric kernel and its copy turned by 180 degrees."""
_DAMPING = 0.02
"""Of the Wiener filter that tells which way the kernel faces."""


def race(view: View, kernel: np.ndarray) -> dict[str, float]:
    """The kernel's misfit in the spectrum, and by how much each kind of rival does better."""
    grey = view.grey
    if kernel.ndim == 3:  # A projection is blurred by the kernel's projection.
        grey, kernel = grey.sum(0), kernel.sum(0)
    # A few lights would rule the spectrum, and a saturated rim is no edge that the kernel made.
    mean, contrast = ordinary_level([view], 3)
    ordinary = view.trusted & (view.brightness < mean + BRIGHT * contrast)
    trust = smoothed(ordinary.reshape(-1, *grey.shape).mean(0), 9) ** 4 + 1e-3
    reach = max(width(kernel[None, None], axis) for axis in (-2, -1))
    tile = min(min(grey.shape) - 1, max(_TILE, 32 * int(reach / 2.5 + 1)))
    spectrum = Periodogram([grey / (np.ptp(grey) or 1)], tile, trust / trust.max())
    own, signal, _ = spectrum.fit(kernel)

    def lead(rivals: Iterable[np.ndarray]) -> float:
        different = (
            rival
            for rival in rivals
            if rival.shape != kernel.shape or not np.allclose(rival, kernel)
        )
        return max((log_ratio(own, spectrum.fit(rival).cost) for rival in different), default=0.0)

    return {
        "misfit": log_ratio(own, 1),
        "signal": math.log(signal + 0.003),
        "passed": math.log(np.square(kernel).sum()),
        "sharp": lead([np.ones((1, 1))]),
        "narrower": lead(_shrunk(kernel, scale) for scale in _NARROWER),
        "turned": lead([kernel[::-1], kernel.T, np.rot90(kernel)]),
        "reversed": _reversal(grey, kernel),
    }


def _shrunk(kernel: np.ndarray, scale: float) -> np.ndarray:
    """Each tap's light is moved towards the centre. Only the spectrum's size matters here."""
    fine = ndimage.zoom(kernel, 3, order=0)
    places = np.indices(fine.shape).reshape(2, -1) - (np.array(fine.shape)[:, None] - 1) / 2
    edges = [np.arange(-(n // 2) - 1, n // 2 + 2) + 0.5 for n in kernel.shape]
    taps = np.histogramdd(places.T * scale / 3, edges, weights=fine.ravel())[0]
    return taps / taps.sum()


def _reversal(grey: np.ndarray, kernel: np.ndarray) -> float:
    """Half a turn leaves the spectrum as it is, but only the true kernel gathers edges again."""
    if np.allclose(kernel, kernel[::-1, ::-1]):
        return 0.0
    slopes = np.array(
        [np.diff(grey, axis=a, prepend=grey.take([0], a)) for a in (0, 1)], np.float32
    )
    fourier = Fourier(fast_shape(tuple(np.add(grey.shape, kernel.shape))))
    spectra = fourier.forward(
        np.pad(
            slopes, [(0, 0), *((0, n - m) for n, m in zip(fourier.shape, grey.shape, strict=True))]
        )
    )
    response = fourier.response(kernel.astype(np.float32), tuple(n // 2 for n in kernel.shape))
    spectra /= np.abs(response) ** 2 + _DAMPING
    right, wrong = (
        np.hypot(*fourier.inverse(spectra * way)).sum() for way in (response.conj(), response)
    )
    return log_ratio(right, wrong)


def off_centre(kernel: np.ndarray) -> float:
    """Pixels by which a kernel that is symmetric about some point would shift the result.

    It is 0 for any other, such as a shake, which has no centre of its own.
    """
    flat = kernel.reshape(-1, *kernel.shape[-2:]).sum(0)
    fourier = Fourier(fast_shape(tuple(2 * n for n in flat.shape)))
    # The kernel convolved with itself peaks at twice the point about which it is most symmetric.
    twice = fourier.inverse(fourier.response(flat, (0, 0)) ** 2)
    if twice.max() < _SYMMETRIC * np.square(flat).sum():
        return 0.0
    middle = np.divide(np.unravel_index(twice.argmax(), twice.shape), 2)
    return float(np.abs(middle - np.array(flat.shape) // 2).max())
