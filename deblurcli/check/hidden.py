"""Cross-validation: how well a restoration predicts pixels that were hidden from it.

Small holes are cut into a window of the image, the window is restored, and the result is blurred
again. Settings that suit the image predict the holes at least as well as a plain smoothing does,
and settings that amplify noise or erase detail do worse. No noise level is needed. Reeves and
Mersereau use this evidence in *Blur Identification by the Method of Generalized Cross-Validation*.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import smoothed
from deblurcli.model.arrays import Window

_WINDOW, _PITCH, _HOLE = 132, 11, 5
"""Pixels: the side of the window, from one hole to the next, and the side of a hole. A hole's rim
is not scored, because correlated noise would give it away. Set by hand."""
_WIDTHS = (1.0, 2.0, 4.0)
"""The deviations of the Gaussian smoothings that a restoration is held against. Set by hand."""
_CLEAR = 3
"""Derived: chance makes a lead of so many standard errors about once in a thousand times."""


class Lead(NamedTuple):
    """By how much one prediction beats another, from -1 to 1, and the standard error of that."""

    mean: float = 0.0
    error: float = 1.0

    @property
    def clear(self) -> bool:
        return self.mean > _CLEAR * self.error


def lead(errors: np.ndarray, others: np.ndarray) -> Lead:
    """The lesser of the two ways in which `HiddenPixels.errors` counts."""
    shares = (others - errors) / (np.mean(others + errors, 1, keepdims=True) + np.finfo(float).tiny)
    leads = (Lead(float(row.mean()), float(row.std() / len(row) ** 0.5)) for row in shares)
    return min(leads, key=lambda each: each.mean - _CLEAR * each.error)


class HiddenPixels:
    """Of a flat crop shaped (channels, rows, columns), with NaN where nothing was observed."""

    def __init__(self, crop: np.ndarray, trusted: np.ndarray) -> None:
        self.window: Window = tuple(
            slice(max(n - _WINDOW, 0) // 2, (n + min(n, _WINDOW)) // 2) for n in trusted.shape
        )
        self._whole = crop[:, *self.window]
        rows, columns = (
            np.arange(_PITCH // 2, n - _PITCH // 2, _PITCH)[:, None] + np.arange(_HOLE) - _HOLE // 2
            for n in self._whole.shape[1:]
        )
        self.shown = self._whole.copy()
        """The window with its holes."""
        self.shown[:, rows.reshape(-1, 1), columns.ravel()] = np.nan
        self._scored = rows[:, None, 1:-1, None], columns[None, :, None, 1:-1]
        self._trusted = trusted[self.window][self._scored]
        self.holes = int(self._trusted.any((2, 3)).sum())
        """How many hide a trusted pixel."""
        seen = ~np.isnan(self.shown)
        both = np.array([np.where(seen, self.shown, 0), seen])
        filtered = (ndimage.gaussian_filter(both, width, axes=(-2, -1)) for width in _WIDTHS)
        self._smoothings = [sums / np.maximum(cover, 1e-12) for sums, cover in filtered]
        detail = np.nansum(np.square(self.shown - self._smoothings[1]), 0)
        usual = smoothed(detail, 2 * _PITCH + 1)[self._scored].mean((2, 3)).clip(0)
        self._usual = (
            usual + (0.1 * np.median(usual) + 1e-4 * usual.mean() or 1) if usual.size else usual
        )

    def errors(self, predicted: np.ndarray) -> np.ndarray:
        """The squared error in each hole that hides any trusted pixel, in two rows: as it is, and
        against the detail round the hole, so that bright parts cannot outvote dim ones."""
        squares = np.square(predicted - self._whole).sum(0)[self._scored]
        sums = np.where(self._trusted, squares, 0).sum((2, 3))
        return np.array([sums, sums / self._usual])[:, self._trusted.any((2, 3))]

    def smoothing_errors(self) -> np.ndarray:
        """Those of the plain smoothing that predicts the holes best."""
        return min(map(self.errors, self._smoothings), key=lambda errors: errors[1].sum())
