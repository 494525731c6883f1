"""Scene and noise told apart in the power spectrum.

The observed power is |K|²·S + N. The kernel is known, the scene's S falls smoothly with
frequency, and the noise N is flat unless the data insist that it is not. Where |K| dips, only
noise is left, so N is seen at middle frequencies too. That is where it matters, and where
demosaicing, compression and a wrong kernel put more of it than the finest detail shows.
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
_DIPS_UP_TO = 0.3
"""Above this frequency, few scenes are strong enough to show a dip."""
_COLOUR_PRIOR = 5.0
"""How strongly N is held flat."""
_PHOTOGRAPH, _POINTS = -0.5, 2.0
"""The usual slope of the log power of a scene's gradient against the log frequency."""
_ROUGHNESS = 4
"""A scene's power in one direction may be so many times that in another."""


class Spectrum(NamedTuple):
    sigma: float
    """Of the white noise that would do the same harm."""
    transfer: float
    """|K|² at the frequencies where the scene sinks into the noise."""
    share: float
    """Of all frequencies, those at which the scene is above the noise."""
    unexplained: float = 0.0
    """The deviation of the most power that the kernel cannot have let through."""


class _Start(NamedTuple):
    sigma: float
    known: bool
    slope: float


class _Fit(NamedTuple):
    model: np.ndarray
    cost: float


class Cells(NamedTuple):
    """Means over groups of frequencies of about the same radius and the same |K|."""

    members: np.ndarray
    frequency: np.ndarray
    power: np.ndarray
    transfer: np.ndarray
    gain: np.ndarray
    """From the power of the scene's gradient to the observed power."""
    ring: np.ndarray


def fit_spectrum(
    cells: Cells, sigma: float | None = None, filled: bool = False, points: bool = False
) -> Spectrum | None:
    """None if the cells cannot tell.

    `sigma` is the noise level if it is known, as it must be if many pixels were `filled` in.
    With `points` the scene may be as flat as that of stars.
    """
    if not cells.power.min() > 0:
        return None
    basis = np.stack([np.interp(np.log(cells.frequency), _KNOTS, unit) for unit in np.eye(7)], 1)
    trusted = cells.frequency < (_FILLED_UP_TO if filled else 1)
    fine = cells.frequency >= min(0.3, cells.frequency.max())
    finest = float(np.exp(np.percentile(np.log(cells.power[fine]), 25) / 2))
    # Resampling empties the finest detail, so the noise may start from a higher level.
    least = unexplained(cells)
    starts = [sigma] if sigma else [finest, least][: 1 + (least > 2 * finest)]
    slopes = (_PHOTOGRAPH, _POINTS)[: 1 + points]
    fits = [
        _fit(cells, basis, trusted, _Start(s, bool(sigma), slope))
        for s in starts
        for slope in slopes
    ]
    model = min(fits, key=lambda fit: fit.cost).model
    signal, noise = _powers(cells, basis, model)
    clear = signal / (signal + noise)
    # The noise that a Wiener filter lets through, at the frequencies where it hesitates.
    harm = cells.members * clear**2 * (1 - clear) * noise / cells.transfer
    if not harm.sum() > 0:
        return None
    return Spectrum(
        float(np.exp(np.average(np.log(noise), weights=harm) / 2)),
        float(np.exp(np.average(np.log(cells.transfer), weights=harm))),
        float(np.average(clear, weights=cells.members)),
        least,
    )


def leak(cells: Cells, sigma: float) -> tuple[float, float]:
    """What fills the kernel's dips beyond noise of this level, as it does under an inexact kernel.

    That is given as a share of the scene's amplitude beside the dips, and as a noise level.
    """
    rows = []
    for ring in np.unique(cells.ring[cells.frequency < _DIPS_UP_TO].round()):
        own = np.flatnonzero(cells.ring.round() == ring)
        own = own[np.argsort(cells.transfer[own])]
        rank = np.cumsum(cells.members[own]) / cells.members[own].sum()
        dips, peaks = own[: 1 + np.searchsorted(rank, 0.15)], own[np.searchsorted(rank, 0.5) :]
        (low, faint), (high, strong) = (
            np.average([cells.transfer[part], cells.power[part]], 1, cells.members[part])
            for part in (dips, peaks)
        )
        if low < 0.3 * high and strong > 20 * sigma**2:
            excess = max(faint - sigma**2 - (strong - sigma**2) * low / high, 0)
            rows.append((excess / strong, excess))
    share, power = np.median(rows or [(0, 0)], 0)
    return float(share**0.5), float(power**0.5)


def unexplained(cells: Cells) -> float:
    """The least noise that the spectrum proves, since no scene's power rises with frequency."""
    order = np.argsort(cells.frequency)
    power, transfer, members = cells.power[order], cells.transfer[order], cells.members[order]
    doubt = np.exp(3 / np.sqrt(members))  # Three deviations of a mean of so many powers.
    scene = np.minimum.accumulate(_ROUGHNESS * doubt * power / transfer)
    return float(np.sqrt(max((power / doubt - transfer * scene).max(), 0)))


def cells_of(
    crops: Sequence[np.ndarray], windows: Sequence[np.ndarray], kernel: np.ndarray
) -> Cells | None:
    """Crops are grey, finite and of one shape. A smooth window says how far each pixel counts."""
    if min(crops[0].shape) < 8 or crops[0].size < 900:
        return None
    # The Laplacian flattens the spectrum, so that a short taper is enough against leakage.
    fourier = Fourier(tuple(n - 2 for n in crops[0].shape))
    taper = reduce(np.multiply.outer, map(_taper, fourier.shape))
    tapers = np.array([taper * window[(slice(1, -1),) * taper.ndim] for window in windows])
    if not (cover := np.square(tapers).sum()) > 0.02:
        return None
    power = (
        sum(
            np.abs(fourier.forward(_laplacian(c) * w)) ** 2
            for c, w in zip(crops, tapers, strict=True)
        )
        / cover
    )
    angles = [fourier.frequencies(axis) for axis in fourier.axes]
    frequency = np.sqrt(sum(angle**2 for angle in angles)) / (2 * np.pi)
    laplacian = sum(2 - 2 * np.cos(angle) for angle in angles) + np.zeros(1)
    exact = np.abs(fourier.response(kernel, (0,) * kernel.ndim)) ** 2
    smear = fourier.inverse((np.abs(fourier.forward(tapers)) ** 2).sum(0) / cover + 0j)
    transfer = fourier.forward(fourier.inverse(exact + 0j) * smear).real.clip(1e-12)

    used = frequency > np.exp(_KNOTS[0])
    for axis in (-2, -1):  # Banding lies on the axes, and is measured apart.
        used &= np.abs(angles[axis]) > 3 * np.pi / fourier.shape[axis]
    power, frequency, laplacian, transfer = (
        a[used] for a in (power, frequency, laplacian, transfer)
    )
    ring = (28 * np.sqrt(frequency)).astype(int)
    cell = 64 * ring + (-1.5 * np.log(transfer)).clip(0, 40).astype(int)
    count = np.bincount(cell)
    kept = count >= min(6, count.max())
    columns = (frequency, power / laplacian**2, transfer, transfer / laplacian, ring)
    return Cells(count[kept], *(np.bincount(cell, c)[kept] / count[kept] for c in columns))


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


def _powers(cells: Cells, basis: np.ndarray, model: np.ndarray) -> np.ndarray:
    """The power of the blurred scene, and of the noise."""
    scene, noise = np.exp(model.reshape(2, -1) @ basis.T)
    return np.array([cells.gain * scene, noise])


def _fit(cells: Cells, basis: np.ndarray, trusted: np.ndarray, start: _Start) -> _Fit:
    """log S and log N at the knots, by damped Gauss-Newton steps."""
    observed, knots = np.log(cells.power), len(_KNOTS)
    unknowns = np.eye(2 * knots)
    slopes = np.diff(unknowns[:knots], axis=0) / np.diff(_KNOTS)[:, None]
    bends, rises = np.diff(slopes, axis=0), np.diff(unknowns[knots:], axis=0)
    coarse = cells.frequency <= max(0.1, cells.frequency.min())
    scene = np.median((observed - np.log(cells.gain))[coarse])
    model = np.repeat([scene, 2 * np.log(start.sigma)], knots)
    if start.slope == _POINTS:
        model[:knots] += _POINTS * (_KNOTS - np.log(cells.frequency[coarse]).mean())
    free = np.repeat([True, not start.known], knots)
    for iteration in range(25):
        powers = _powers(cells, basis, model)
        sensor = powers[1] / powers.sum(0)
        misfit = observed - np.log(powers.sum(0))
        # A scene follows its smooth spectrum only roughly; noise follows its own closely.
        weight = trusted / np.sqrt(1.5 / cells.members + 0.15 * (1 - sensor) ** 2 + 0.009)
        weight /= np.sqrt(1 + (weight * misfit) ** 2 / 6 * (iteration > 5))
        fall = np.maximum(-rises @ model, 0)  # Once N falls, it may as well fall far.
        priors = (  # Rows, their usual value, and how firmly it is held.
            (bends, 0.0, np.full(len(bends), 2.0)),
            (slopes, start.slope, np.where(slopes @ model > max(start.slope, 0), 4.0, 1.0)),
            (rises, 0.0, _COLOUR_PRIOR / np.sqrt(fall + fall**2 + 0.15)),
        )
        slope = np.c_[basis * (1 - sensor)[:, None], basis * sensor[:, None]] * weight[:, None]
        jacobian = np.vstack([slope, *(rows * firm[:, None] for rows, _, firm in priors)]) * free
        wanted = np.hstack(
            [weight * misfit, *(firm * (v - rows @ model) for rows, v, firm in priors)]
        )
        normal = jacobian.T @ jacobian + 0.3 * unknowns
        move = np.linalg.solve(normal, jacobian.T @ wanted).clip(-1.5, 1.5)
        model = model + move
        if iteration > 6 and np.abs(move).max() < 0.02:
            break
    spread = 1.5 / cells.members + 0.15 * (1 - sensor) ** 2 + 0.009
    cost = (trusted * (6 * np.log1p(misfit**2 / spread / 6))).sum()
    return _Fit(model, float(cost + np.square(wanted[len(misfit) :]).sum()))
