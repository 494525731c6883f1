"""How the noise's variance grows with the signal: a photon transfer curve from one image.

The idea is that of Foi, Trimeche, Katkovnik and Egiazarian, *Practical Poissonian-Gaussian Noise
Modeling and Fitting for Single-Image Raw-Data*. The image is cut into small squares, and each
gives a mean and the energy of its finest detail. A lone photon raises both in proportion, so the
line holds down to a fraction of a photon a pixel. Correlation between neighbours scales every
energy alike, so it changes the line's slope but not the value at which it reaches zero.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import smoothed

_SIDE = 6
"""Pixels along a square. Set by hand: a smaller one has too few for a variance."""
_LEAST_SQUARES = 16
_SCATTER = 0.42
"""The deviation of the logarithm of a square's energy under noise alone. Derived by simulation."""
_PROOF = 6.0
"""The log likelihood by which a line must beat a constant variance. Set by hand."""
_SECOND_DIFFERENCE = np.array([1, -2, 1]) / 6**0.5


class Variance(NamedTuple):
    """A value v has the variance gain·v + base."""

    gain: float
    base: float

    def __call__(self, values: np.ndarray | float) -> np.ndarray:
        return self.gain * np.asarray(values) + self.base


def finest_variance(crops: Sequence[np.ndarray], kernel: np.ndarray) -> Variance | None:
    """That of the noise in the finest detail, or None if too few whole squares show any.

    The gain is 0 unless a line fits clearly better than a constant. NaN marks a missing pixel.
    """
    table = np.hstack([_squares(crop) for crop in crops])
    mean, fine, coarse = table[:, table[1] > 0]
    if len(mean) < _LEAST_SQUARES:
        return None
    # A scene of points leaks most into the finest detail, and this much for its coarser detail.
    point = np.pad(kernel.reshape(-1, *kernel.shape[-2:]).sum(0), 4)
    leak = coarse * np.square(_fine(point)).sum() / np.square(_coarse(point)).sum()
    above, usual, one = mean - mean.min(), np.percentile(fine, 25), np.ones_like(mean)
    (base, _), plain = _fit(np.array([usual * one, leak]), fine)
    if (rise := above.mean()) > 0:
        (dark, gain, _), cost = _fit(np.array([usual * one, usual / rise * above, leak]), fine)
        if plain - cost > _PROOF:
            gain *= usual / rise
            return Variance(float(gain), float(usual * dark - gain * mean.min()))
    return Variance(0.0, float(usual * base))


def _fit(terms: np.ndarray, energy: np.ndarray) -> tuple[np.ndarray, float]:
    """Positive factors on the terms whose sum fits the energies, and the cost of that fit.

    The last factor is at most 1. The logarithm's error has Student's distribution, which forgives
    the squares that hold a fault.
    """
    logs = np.r_[np.zeros(len(terms) - 1), -2.0]
    for _ in range(30):  # Damped Gauss-Newton steps on the factors' logarithms.
        parts = np.exp(logs)[:, None] * terms
        total = parts.sum(0)
        misfit = np.log(energy / total) + _SCATTER**2 / 2
        trust = 1 / (1 + np.square(misfit / (2 * _SCATTER)))
        slopes = parts / total
        slopes[-1] *= logs[-1] < 0 or slopes[-1] @ (trust * misfit) < 0
        normal = slopes * trust @ slopes.T + 0.01 * np.eye(len(terms))
        move = np.linalg.solve(normal, slopes @ (trust * misfit)).clip(-1, 1)
        logs += move
        logs[-1] = min(logs[-1], 0)
        if np.abs(move @ slopes).max() < 0.01:
            break
    return np.exp(logs), float(-2.5 * np.log(trust).sum())


def _squares(crop: np.ndarray) -> np.ndarray:
    """Three rows: each whole square's mean, and the energy of its finest and coarser detail."""
    known = crop[~np.isnan(crop)]
    filled = np.nan_to_num(crop, nan=known.mean() if known.size else 0)
    layers = _both_ways(crop, _SECOND_DIFFERENCE**2), _fine(crop) ** 2, _coarse(filled) ** 2
    return _means(layers)


def _means(layers: Sequence[np.ndarray]) -> np.ndarray:
    """A row for each layer, of its means in the squares where no layer has a gap."""
    rows, columns = (max(n - 2, 0) // _SIDE for n in layers[0].shape[-2:])
    inner = np.array([a[..., 1 : 1 + rows * _SIDE, 1 : 1 + columns * _SIDE] for a in layers])
    if not inner.size:
        return np.empty((len(layers), 0))
    table = (
        inner.reshape(len(layers), -1, rows, _SIDE, columns, _SIDE)
        .mean((3, 5))
        .reshape(len(layers), -1)
    )
    table = table[:, :: 1 + table.shape[1] // 2000]
    return table[:, ~np.isnan(table.sum(0))]


def _both_ways(image: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return ndimage.correlate1d(ndimage.correlate1d(image, taps, -1), taps, -2)


def _fine(image: np.ndarray) -> np.ndarray:
    return _both_ways(image, _SECOND_DIFFERENCE)


def _coarse(image: np.ndarray) -> np.ndarray:
    soft = smoothed(image, 3)
    return soft - smoothed(soft, 3)
