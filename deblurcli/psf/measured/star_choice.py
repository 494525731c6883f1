"""Which peaks of a frame are stars, when nothing is known of its seeing."""

import numpy as np
from scipy import ndimage, optimize

from deblurcli.errors import SettingsError
from deblurcli.priors.sky.field import FWHM_PER_SIGMA, band_gain, band_pass
from deblurcli.priors.sky.locus import stellar_locus

SIGMAS = 6
"""How far a star must stand above the noise, once its pixels are added up."""
_SCALES = 0.7 * 2 ** (np.arange(10) / 2)
"""Gaussian sigmas at which stars are sought, up to a FWHM of 30 pixels."""
_CANDIDATES = 100
_NARROWEST = 1.1
"""Pixels. Anything narrower is a fault of the detector."""


def choose_stars(data: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, float]:
    """The rows and columns of the clear peaks that share the narrowest width, and that FWHM."""
    data, known = (data / np.sqrt(variance.min())).astype(np.float32), np.isfinite(variance)
    fits = np.array([_measured(data, known, *peak) for peak in _peaks(data, known)]).reshape(-1, 4)
    rim = np.minimum(fits[:, :2], np.array(data.shape) - 1 - fits[:, :2]).min(1)
    size, error = fits[:, 2:].T
    fits = fits[(size * (1 - error) > _NARROWEST) & (error < 0.5) & (rim > 1.5 * size)]
    if not len(fits):
        raise SettingsError("no unsaturated stars or beads stand out, clear of the edge")
    fwhm, chance = stellar_locus(*fits[:, 2:].T)
    return fits[chance >= min(0.6, chance.max()), :2], fwhm


def _peaks(data: np.ndarray, known: np.ndarray) -> list[tuple[int, int, float]]:
    """Row, column and rough FWHM: that of the scale at which the peak stands out most."""
    scales = _SCALES[min(data.shape) / 8 > _SCALES]
    best, which = np.zeros_like(data), np.zeros(data.shape, np.uint8)
    for number, scale in enumerate(scales):
        sigmas = band_pass(data, scale) / band_gain(scale)
        # Nebulae and crowds raise the coarse scales.
        sigmas /= max(1.48 * np.median(np.abs(sigmas[::3, ::3])), 1) ** 0.5
        which[sigmas > best] = number
        np.maximum(best, sigmas, out=best)
    tops = (best == ndimage.maximum_filter(best, 7)) & (best > SIGMAS) & (which < len(scales) - 1)
    rows, columns = np.nonzero(tops & ndimage.minimum_filter(known, 3))
    clearest = np.argsort(-best[rows, columns], kind="stable")[:_CANDIDATES]
    return [
        (y, x, FWHM_PER_SIGMA * scales[which[y, x]])
        for y, x in zip(rows[clearest], columns[clearest], strict=True)
    ]


def _measured(
    data: np.ndarray, known: np.ndarray, row: int, column: int, rough: float
) -> tuple[float, float, float, float]:
    """Of a round Moffat profile on a slope: row, column, FWHM, and its error as a share."""
    reach = max(3, round(1.5 * rough))
    box = tuple(slice(max(n - reach, 0), n + reach + 1) for n in (row, column))
    y, x = np.mgrid[tuple(slice(*s.indices(n)) for s, n in zip(box, data.shape, strict=True))]
    y, x, values = y[known[box]] - row, x[known[box]] - column, data[box][known[box]]
    ground = np.linalg.qr(np.c_[np.ones(len(y)), y, x])[0]

    def level(a: np.ndarray) -> np.ndarray:
        return a - ground @ (ground.T @ a)

    def misfit(p: np.ndarray) -> np.ndarray:
        squares = ((y - p[0]) ** 2 + (x - p[1]) ** 2) * np.exp(-2 * p[2].clip(-1, 5))
        star = level((1 + 1.04 * squares) ** -3)
        return light - star * max(star @ light, 0) / (star @ star + 1e-30)

    light = level(values.astype(np.float64))
    found = optimize.least_squares(misfit, [0.01, 0.01, np.log(rough)], method="lm", max_nfev=60)
    curvature = found.jac.T @ found.jac + 1e-9 * np.eye(3)
    variance = max(2 * found.cost / len(y), 1) * np.linalg.pinv(curvature)[2, 2]
    return row + found.x[0], column + found.x[1], np.exp(found.x[2].clip(-1, 5)), variance**0.5
