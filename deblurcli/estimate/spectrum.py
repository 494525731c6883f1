"""Scene and noise told apart in the power spectrum.

The observed power is |K|²·S + N. The kernel is known, the scene's S falls smoothly with
frequency, and the noise N is flat unless the data insist that it is not. Where |K| dips, only
noise is left, so N is seen at middle frequencies too. That is where it matters, and where
demosaicing, compression and a wrong kernel put more of it than the finest detail shows.

A second fit lets a share ε² of the scene through the kernel's dips, as a wrong kernel does. It is
near 0 for an exact kernel, and 0.1 or more for measured camera shake.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from deblurcli.model.basis import Fourier

_KNOTS = np.log([0.03, 0.06, 0.11, 0.18, 0.27, 0.4, 0.6])
"""In cycles a pixel. log S and log N are linear between them."""
_FILLED_UP_TO = 0.13
"""Above this frequency, filling in many pixels changes the spectrum."""
_COLOUR_PRIOR = 5.0
"""How strongly N is held flat."""


class Spectrum(NamedTuple):
    sigma: float
    """Of the white noise that would do the same harm."""
    transfer: float
    """|K|² at the frequencies where the scene sinks into the noise."""
    share: float
    """Of all frequencies, those at which the scene is above the noise."""


class _Cells(NamedTuple):
    """Means over groups of frequencies of about the same radius and the same |K|."""

    members: np.ndarray
    frequency: np.ndarray
    power: np.ndarray
    transfer: np.ndarray
    gain: np.ndarray
    """From the power of the scene's gradient to the observed power."""
    usual_gain: np.ndarray
    """The same for the mean |K|² of all frequencies of that radius."""


def fit_spectrum(
    crops: Sequence[np.ndarray],
    kernel: np.ndarray,
    sigma: float | None = None,
    filled: bool = False,
) -> Spectrum | None:
    """Crops are grey, finite and of one shape. None if they are too small to tell.

    `sigma` is the noise level if it is known, as it must be if many pixels were `filled` in.
    """
    if min(crops[0].shape) < 8 or crops[0].size < 900:
        return None
    cells = _cells(crops, kernel)
    if not cells.power.min() > 0:
        return None
    basis = np.stack([np.interp(np.log(cells.frequency), _KNOTS, unit) for unit in np.eye(7)], 1)
    trusted = cells.frequency < (_FILLED_UP_TO if filled else 1)
    signal, noise, _ = _powers(cells, basis, _fit(cells, basis, trusted, sigma))
    if not sigma:
        # A kernel's error is structured, and harms more than the noise that imitates it.
        error = np.exp(_fit(cells, basis, trusted, None, inexact=True)[-1])
        noise *= (1 + 0.8 * min(error / 0.1, 1)) ** 2
    clear = signal / (signal + noise)
    # The noise that a Wiener filter lets through, at the frequencies where it hesitates.
    harm = cells.members * clear**2 * (1 - clear) * noise / cells.transfer
    if not harm.sum() > 0:
        return None
    return Spectrum(
        float(np.exp(np.average(np.log(noise), weights=harm) / 2)),
        float(np.exp(np.average(np.log(cells.transfer), weights=harm))),
        float(np.average(clear, weights=cells.members)),
    )


def _cells(crops: Sequence[np.ndarray], kernel: np.ndarray) -> _Cells:
    # The Laplacian flattens the spectrum, so that a short taper is enough against leakage.
    fourier = Fourier(tuple(n - 2 for n in crops[0].shape))
    window = reduce(np.multiply.outer, map(_taper, fourier.shape))
    power = np.mean([np.abs(fourier.forward(_laplacian(c) * window)) ** 2 for c in crops], 0)
    angles = [fourier.frequencies(axis) for axis in fourier.axes]
    frequency = np.sqrt(sum(angle**2 for angle in angles)) / (2 * np.pi)
    laplacian = sum(2 - 2 * np.cos(angle) for angle in angles) + np.zeros(1)
    exact = np.abs(fourier.response(kernel, (0,) * kernel.ndim)) ** 2
    smear = fourier.inverse(np.abs(fourier.forward(window)) ** 2 + 0j)
    transfer = fourier.forward(fourier.inverse(exact + 0j) * smear).real.clip(1e-12)

    used = frequency > np.exp(_KNOTS[0])
    power, frequency, laplacian, transfer = (
        a[used] for a in (power, frequency, laplacian, transfer)
    )
    ring = (28 * np.sqrt(frequency)).astype(int)
    usual = (np.bincount(ring, transfer) / np.maximum(np.bincount(ring), 1))[ring]
    cell = 64 * ring + (-1.5 * np.log(transfer)).clip(0, 40).astype(int)
    count = np.bincount(cell)
    kept = count >= min(6, count.max())
    columns = (frequency, power / laplacian**2, transfer, transfer / laplacian, usual / laplacian)
    return _Cells(count[kept], *(np.bincount(cell, c)[kept] / count[kept] for c in columns))


def _taper(n: int) -> np.ndarray:
    place = (np.arange(n) + 0.5) / n
    line = np.sin(np.pi / 2 * np.minimum(5 * np.minimum(place, 1 - place), 1)) ** 2
    return line / np.sqrt(np.square(line).sum())


def _laplacian(image: np.ndarray) -> np.ndarray:
    inner = [slice(1, -1)] * image.ndim
    return reduce(
        np.add,
        (
            np.diff(image[(*inner[:a], slice(None), *inner[a + 1 :])], 2, a)
            for a in range(image.ndim)
        ),
    )


def _powers(cells: _Cells, basis: np.ndarray, model: np.ndarray) -> np.ndarray:
    """The power of the blurred scene, of the noise, and of what the kernel's error lets through."""
    scene, noise = np.exp(model[:-1].reshape(2, -1) @ basis.T)
    return np.array([cells.gain * scene, noise, np.exp(model[-1]) * cells.usual_gain * scene])


def _fit(
    cells: _Cells,
    basis: np.ndarray,
    trusted: np.ndarray,
    sigma: float | None,
    inexact: bool = False,
) -> np.ndarray:
    """log S and log N at the knots, then log ε², by damped Gauss-Newton steps."""
    observed, knots = np.log(cells.power), len(_KNOTS)
    unknowns = np.eye(2 * knots + 1)
    slopes = np.diff(unknowns[:knots], axis=0) / np.diff(_KNOTS)[:, None]
    bends, rises = np.diff(slopes, axis=0), np.diff(unknowns[knots:-1], axis=0)
    coarse = cells.frequency <= max(0.1, cells.frequency.min())
    fine = cells.frequency >= min(0.3, cells.frequency.max())
    scene = np.median((observed - np.log(cells.gain))[coarse])
    noise = 2 * np.log(sigma) if sigma else np.percentile(observed[fine], 25)
    counts = [knots, knots, 1]
    model = np.repeat([scene, noise, -5 if inexact else -30], counts)
    free = np.repeat([True, not sigma, inexact], counts)
    for iteration in range(25):
        powers = _powers(cells, basis, model)
        _, sensor, leak = powers / powers.sum(0)
        misfit = observed - np.log(powers.sum(0))
        # A scene follows its smooth spectrum only roughly; noise follows its own closely.
        weight = trusted / np.sqrt(1.5 / cells.members + 0.15 * (1 - sensor) ** 2 + 0.009)
        weight /= np.sqrt(1 + (weight * misfit) ** 2 / 6 * (iteration > 5))
        priors = (  # Rows, their usual value, and how firmly it is held.
            (bends, 0.0, np.full(len(bends), 2.0)),
            (slopes, -0.5, np.where(slopes @ model > 0, 4.0, 1.0)),
            (rises, 0.0, _COLOUR_PRIOR / np.sqrt(np.maximum(-rises @ model, 0) + 0.15)),
            (unknowns[-1:], -10.0, np.array([0.3])),
        )
        slope = (
            np.c_[basis * (1 - sensor)[:, None], basis * sensor[:, None], leak] * weight[:, None]
        )
        jacobian = np.vstack([slope, *(rows * firm[:, None] for rows, _, firm in priors)]) * free
        wanted = np.hstack(
            [weight * misfit, *(firm * (v - rows @ model) for rows, v, firm in priors)]
        )
        normal = jacobian.T @ jacobian + 0.3 * unknowns
        move = np.linalg.solve(normal, jacobian.T @ wanted).clip(-1.5, 1.5)
        model = model + move
        if iteration > 6 and np.abs(move).max() < 0.02:
            break
    return model
