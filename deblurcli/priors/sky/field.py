"""The stars of one plane: finding them, fitting them, and telling them from galaxies.

All numbers in this file are set by hand.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.spatial import KDTree

from deblurcli.estimate.neighbours import fill, seeing, smoothed
from deblurcli.priors.sky import star_loops as loops
from deblurcli.priors.sky.star_loops import COLUMN, ERROR, FINE, FLUX, ROW, WINDOW, Shape

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_ROUNDS = 4
"""Of searching the residual, in which stars that their neighbours hid come out."""
_KNOTS = 3
"""Wiggles beyond the noise's count so many times against a peak that lies among them."""
_BOLDNESS = 2
"""Peaks that stand out from the scene so many times less than a star must are still tried."""
_WINDOW = 1.7
"""The radius within which a star is fitted, in FWHM."""
_TOLERANCE, _SAMPLING = 0.12, 0.1
"""A star's spread may be this share of the PSF's variance, plus this many square pixels."""
_RESOLVED = 0.4
"""FWHM. Points that are closer are one star."""
_FAINT = 0.01
"""Of the noise. A star's wings are not drawn below it."""
_BRIGHT = 0.05
"""A peak whose width is known to this share shows the PSF's true width."""

Shares = Callable[[np.ndarray], np.ndarray]
"""From rows of (row, column) to each star's shares of the PSF's cells."""


class Spreads(NamedTuple):
    """Variances beyond the PSF's, in square pixels. A pair has a large `most` and no `least`."""

    least: np.ndarray
    most: np.ndarray
    angle: np.ndarray
    error: np.ndarray


def shape_of(cells: np.ndarray) -> Shape:
    """From (cells, rows, columns) taps, by splines."""
    half = max(cells.shape[1:]) // 2 + 2
    steps = np.arange(-half * FINE, half * FINE + 1) / FINE
    places = np.meshgrid(*(steps + n // 2 for n in cells.shape[1:]), indexing="ij")
    tables = np.array(
        [ndimage.map_coordinates(c, places, order=5, mode="grid-constant") for c in cells],
        np.float32,
    )
    distance = np.maximum(np.abs(steps)[:, None], np.abs(steps)).round().astype(int)
    most = np.array(ndimage.maximum(np.abs(tables).max(0), distance, np.arange(half + 1)))
    return Shape(tables, np.maximum.accumulate(most[::-1])[::-1].astype(np.float64))


def band_pass(image: np.ndarray, sigma: float) -> np.ndarray:
    """Nearly the matched filter for a star of this sigma, and blind to a sloping ground."""
    soft = ndimage.gaussian_filter(image, 0.75 * sigma, truncate=3)
    return soft - ndimage.gaussian_filter(soft, 1.3 * sigma, truncate=3)


def band_gain(sigma: float) -> float:
    """The deviation that `band_pass` leaves of white noise of deviation 1."""
    return float(np.linalg.norm(band_pass(np.pad([[1.0]], int(7 * sigma) + 2), sigma)))


class Field:
    """`data` is finite. `variance` is infinite where a pixel has no say, as where it is clipped."""

    def __init__(
        self,
        data: np.ndarray,
        variance: np.ndarray,
        cells: np.ndarray,
        psf_error: float,
        shares: Shares | None = None,
    ) -> None:
        known = variance[::3, ::3][np.isfinite(variance[::3, ::3])]
        self.unit = float(np.sqrt(np.median(known))) if known.size else 1.0
        # In units of the noise, which single precision can hold whatever the file's are.
        self.data = (data / self.unit).astype(np.float32)
        self.variance = (variance / self.unit**2).astype(np.float32)
        self.kernel, self.shape, self.psf_error = cells.mean(0), shape_of(cells), psf_error
        self.shares = shares or (lambda places: np.ones((len(places), 1)))
        self.fwhm = seeing(self.kernel)
        self.sigma, self.window = self.fwhm / FWHM_PER_SIGMA, max(3.0, _WINDOW * self.fwhm)
        self.tolerance = _TOLERANCE * self.sigma**2 + _SAMPLING
        self.stars = np.zeros((0, loops.ENTRIES))
        self.model = np.zeros(data.shape, np.float32)
        self.widths = np.zeros((0, 2))
        """The `sizes` of the bright peaks, before any is refused."""

    def search(self, clipped: np.ndarray, threshold: float) -> None:
        for turn in range(_ROUNDS):
            before, new = len(self.stars), self.peaks(clipped, threshold, _BOLDNESS)
            self.place(np.vstack([self.stars, new, *([] if turn else [self.saturated(clipped)])]))
            self.fit(5)
            spreads = self.spreads()
            if not turn:
                sizes = self.sizes(spreads)[self.stars[:, WINDOW] == self.window]
                self.widths = sizes[sizes[:, 1] < _BRIGHT]
            if turn < _ROUNDS - 1 and self._split_pairs(spreads):
                self.fit(10)
                spreads = self.spreads()
            self._prune(spreads)
            self.fit(2)
            if len(self.stars) <= 1.02 * before:
                break
        for _ in range(2):
            self._drop_knots(threshold)
        self.fit(2)

    def place(self, stars: np.ndarray) -> None:
        """Brightest first, so that the faint ones are fitted to what those leave."""
        self.stars = stars[np.argsort(-stars[:, FLUX], kind="stable")]
        self.model[:] = 0
        loops.draw(self.model, self.shape, self.shares(self.stars[:, :2]), self.stars, _FAINT)

    def fit(self, sweeps: int, spreads: bool = False) -> None:
        images, shares = (self.data, self.variance, self.model), self.shares(self.stars[:, :2])
        for _ in range(sweeps):
            if not loops.fit(
                images, self.shape, shares, self.stars, self.psf_error, _FAINT, spreads
            ):
                break

    def spreads(self) -> Spreads:
        self.fit(1, spreads=True)
        down, across, both, error = self.stars[:, loops.SPREAD_YY :].T
        mean, apart = (down + across) / 2, np.hypot((down - across) / 2, both)
        return Spreads(mean - apart, mean + apart, np.arctan2(2 * both, down - across) / 2, error)

    def sizes(self, spreads: Spreads) -> np.ndarray:
        """A row for each star: its FWHM, and the error of that as a share."""
        excess = (spreads.least + spreads.most) / 2 / self.sigma**2
        fwhm = self.fwhm * np.sqrt(np.maximum(1 + excess, 0.1))
        return np.c_[fwhm, spreads.error / 2 / self.sigma**2]

    def peaks(self, clipped: np.ndarray, threshold: float, boldness: float = 1) -> np.ndarray:
        """New stars: peaks of the residual that stand out from the noise and from the scene."""
        found, noise, clutter = self._wiggles()
        y, x = np.nonzero((found > threshold * noise) & np.isfinite(self.variance))
        near = sliding_window_view(np.pad(found, 1, constant_values=-np.inf), (3, 3))[y, x]
        top = found[y, x] >= near.max((1, 2), initial=-np.inf)
        top &= boldness * found[y, x] > threshold * noise[y, x] * clutter[y // 2, x // 2]
        if clipped.any():
            top &= ~sliding_window_view(np.pad(clipped, 2), (5, 5))[y, x].any((1, 2))
        return _stars(y[top], x[top], found[y, x][top] / self._response(), self.window)

    def _wiggles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residual at a star's scale, its noise, and at half the size their usual ratio."""
        known, rest = np.isfinite(self.variance), self.data - self.model
        if self.model.any():
            fill(rest[None], ~known[None])
        found = band_pass(rest, self.sigma)
        variance = np.where(known, self.variance, 1) + np.square(2 * self.psf_error * self.model)
        noise = band_gain(self.sigma) * np.sqrt(
            smoothed(variance, 2 * int(self.sigma) + 3).clip(1e-6)
        )
        sizes, clutter = np.abs(found[::2, ::2] / noise[::2, ::2]), np.ones(1, np.float32)
        for _ in range(3):  # A mean that a few stars cannot raise.
            mean = smoothed(np.minimum(sizes, 2.5 * clutter), int(4 * self.fwhm) | 1)
            clutter = np.maximum(1.3 * mean, 1)
        return found, noise, clutter

    def _drop_knots(self, threshold: float) -> None:
        """A crowd of stars leaves a quiet residual. Knots of a nebula leave one like themselves."""
        _, _, clutter = self._wiggles()
        y, x = self.stars[:, :2].round().astype(int).clip(0, np.array(self.data.shape) - 1).T
        noise = band_gain(self.sigma) * np.sqrt(np.nan_to_num(self.variance[y, x], posinf=0))
        excess = threshold * noise * _KNOTS * (clutter[y // 2, x // 2] - 1)
        self.place(self.stars[self.stars[:, FLUX] * self._response() > excess])

    def guesses(self, places: np.ndarray) -> np.ndarray:
        """Stars at these rows and columns, which are known to hold some."""
        found = ndimage.map_coordinates(band_pass(self.data, self.sigma), places.T, order=1)
        return _stars(
            places[:, 0], places[:, 1], np.maximum(found / self._response(), 1), self.window
        )

    def _response(self) -> float:
        return float(band_pass(np.pad(self.kernel, int(7 * self.sigma)), self.sigma).max())

    def saturated(self, clipped: np.ndarray) -> np.ndarray:
        """A star in each clipped patch, to be fitted to its wings. Bleeding does not widen it."""
        labels, _ = ndimage.label(clipped, np.ones((3, 3)))
        rows, ground = [], np.median(self.data[::3, ::3])
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            depth = ndimage.distance_transform_edt(np.pad(labels[box] == number, 1))[1:-1, 1:-1]
            radius = max(depth.max() - 0.5, 0.5)
            y, x = np.add(ndimage.center_of_mass(depth**4), [side.start for side in box])
            edge = np.interp(radius + 0.5, np.arange(len(self.shape.reach)), self.shape.reach)
            if radius < len(self.shape.reach) / 2 and edge > 0:
                rows.append(
                    (
                        y,
                        x,
                        (self.data[box][depth > 0].mean() - ground) / edge,
                        self.window + 1.5 * radius,
                    )
                )
        stars = _stars(*np.reshape(rows, (-1, 4)).T)
        return stars[stars[:, FLUX] > 0]

    def _split_pairs(self, spreads: Spreads) -> bool:
        least, most, angle, error = spreads
        pairs = (least < self.tolerance + error) & (
            most - np.maximum(least, 0) > 1.5 * self.tolerance + 3 * error
        )
        pairs &= self.stars[:, WINDOW] == self.window
        if pairs.any():
            away = np.sqrt(np.minimum(most, (0.6 * self.fwhm) ** 2)[pairs])
            offsets = away[:, None] * np.c_[np.cos(angle[pairs]), np.sin(angle[pairs])]
            self.stars[pairs, FLUX] /= 2
            twins = self.stars[pairs]
            twins[:, :2] += offsets
            self.stars[pairs, :2] -= offsets
            self.place(np.vstack([self.stars, twins]))
        return bool(pairs.any())

    def _prune(self, spreads: Spreads) -> None:
        """What is extended or has faded goes back to the scene."""
        stars, (least, most, _, error) = self.stars, spreads
        # Wings say little of a core's width, so a saturated star gets more room.
        room = self.tolerance * (stars[:, WINDOW] / self.window) ** 4
        kept = (
            (least < room + error)
            & (most < 3 * room + 2 * error)
            & (stars[:, FLUX] > 3 * stars[:, ERROR])
        )
        for pair in sorted(KDTree(stars[:, :2]).query_pairs(_RESOLVED * self.fwhm)):
            if kept[list(pair)].all():
                brighter, fainter = sorted(pair, key=lambda n: -stars[n, FLUX])
                stars[brighter, FLUX] += stars[fainter, FLUX]
                kept[fainter] = False
        self.place(stars[kept])


def _stars(
    rows: np.ndarray, columns: np.ndarray, flux: np.ndarray, window: np.ndarray | float
) -> np.ndarray:
    stars = np.zeros((len(rows), loops.ENTRIES))
    stars[:, ROW], stars[:, COLUMN], stars[:, FLUX], stars[:, WINDOW] = rows, columns, flux, window
    return stars
