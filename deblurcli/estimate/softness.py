"""Parts of a picture that differ from the rest in sharpness: a blurred subject, and a stamp.

A place's *sharpness* is the curvature of its finest detail over that of coarser detail. Both are
taken in the direction in which they are least, since motion blurs along its path alone.

All numbers in this file are set by hand.
"""

from functools import cached_property

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import fill
from deblurcli.image.source import Source, binned

_LONGEST = 1536
"""A picture with a longer side is reduced."""
_CELL, _FEWEST = 8, 12
"""Pixels of that picture along the side of a place, and the places that it needs along a side."""
_FINE, _COARSE = 0.6, 2.0
"""The sigmas of the two smoothings."""
_ANGLES = np.arange(8) * np.pi / 8
_CALMEST = 2
"""Percent of the places, whose fine detail is taken for noise."""
_RIM, _POOLING = 0.4, 0.6
"""A place's evidence for being in the subject lies between -1 and 1. The first of these counts
against an empty place at the middle of the frame's side. The second is the sigma, in places, by
which the evidence is pooled."""
_THINNEST = 2
"""Places. A soft strip of up to twice this width is no part of a subject."""
_STRAIGHT = 100
"""A straight edge has so many times as much coarse detail across it as along it."""
_USUAL, _FAR = 95, 10
"""A stamp's finest detail is so many times as strong as at this percentile of the places."""
_CRISP, _WORD = 18, 16
"""A stamp's least sharpness, which a blurred lamp does not reach, and its fewest places."""
_MIDDLE = 0.6
"""Of each side of the frame. What is sharp in there is what the photographer meant to show."""


class Sharpness:
    """Of the middle plane, on a grid of places that are `side` pixels wide."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.factor = -(-max(source.layout.extent) // _LONGEST)
        self.side = _CELL * self.factor

    def soft_part(self) -> np.ndarray | None:
        """The places of the soft region that shows the most, near the middle, if there is one."""
        if not self._is_telling:
            return None
        fine, coarse = self._fine, self._coarse
        noise = np.percentile(fine.mean(0), _CALMEST) + 1e-6 * fine.mean()
        sharpness = np.log1p((fine - noise).clip(0) / (coarse + noise / 10)).min(0)
        shown = coarse.mean(0) / (coarse.mean(0) + noise / 3)
        softness = 1 - sharpness / (_threshold(sharpness, shown) or 1)
        down, across = np.ix_(*(np.linspace(-1, 1, n) for n in sharpness.shape))
        outwards = down**2 + across**2
        # An empty place, such as clear sky, is soft under any blur, and so is no evidence of one.
        # Nor is a straight edge, along which nothing changes however sharp it is.
        curved = _STRAIGHT * coarse.min(0) > coarse.max(0)
        evidence = np.where(softness > 0, softness * shown * curved, softness.clip(-1))
        evidence -= _RIM * outwards * (1 - shown)
        soft = ndimage.gaussian_filter(evidence, _POOLING, mode="nearest") > 0
        places = ndimage.binary_opening(np.pad(soft, _THINNEST, "edge"), iterations=_THINNEST)
        labels, count = ndimage.label(places[_THINNEST:-_THINNEST, _THINNEST:-_THINNEST])
        if not count:
            return None
        scores = np.bincount(labels.ravel(), (shown * np.exp(-2 * outwards)).ravel())
        return ndimage.binary_fill_holes(labels == 1 + scores[1:].argmax())

    def stamps(self) -> np.ndarray | None:
        """The places of dates and captions: small, near the frame, and far the sharpest."""
        if not self._is_telling:
            return None
        fine = self._fine.min(0)
        strong = fine > _FAR * np.percentile(fine, _USUAL)
        labels, count = ndimage.label(ndimage.binary_dilation(strong, np.ones((3, 5), bool)))
        numbers = np.arange(1, count + 1)
        if not (numbers := numbers[ndimage.sum(strong, labels, numbers) >= _WORD]).size:
            return None
        crisp = ndimage.sum(fine - _CRISP * self._coarse.min(0), labels, numbers) > 0
        centres = np.array(ndimage.center_of_mass(fine, labels, numbers)) / labels.shape
        found = numbers[crisp & (np.abs(centres - 0.5) > _MIDDLE / 2).any(1)]
        return np.isin(labels, found) if found.size else None

    @property
    def _is_telling(self) -> bool:
        return min(self.source.layout.extent) >= _FEWEST * self.side and bool(self._fine.any())

    @cached_property
    def _fine(self) -> np.ndarray:
        return _curvatures(self._grey, _FINE)

    @cached_property
    def _coarse(self) -> np.ndarray:
        return _curvatures(self._grey, _COARSE)

    @cached_property
    def _grey(self) -> np.ndarray:
        """Reduced, and mirrored at its ends to fill the last places. It is read in strips."""
        layout, factor = self.source.layout, self.factor
        rows, columns = (n // factor * factor for n in layout.extent)
        boxes = (
            (slice(top, min(top + 8 * self.side, rows)), slice(0, columns))
            for top in range(0, rows, 8 * self.side)
        )
        grey = np.vstack([self.source.grey(layout.middle, box, factor) for box in boxes])[None]
        grey = fill(grey, np.isnan(grey))[0]
        return np.pad(grey, [(0, -n % _CELL) for n in grey.shape], "symmetric")


def _curvatures(grey: np.ndarray, sigma: float) -> np.ndarray:
    """For each angle, the mean square of the second derivative around each place."""
    down, across = np.gradient(ndimage.gaussian_filter(grey, sigma))
    (yy, yx), xx = np.gradient(down), np.gradient(across, axis=1)
    shares = np.array([np.cos(_ANGLES) ** 2, np.sin(2 * _ANGLES), np.sin(_ANGLES) ** 2], grey.dtype)
    along = (a * xx + b * yx + c * yy for a, b, c in shares.T)
    return np.array([ndimage.gaussian_filter(binned(each**2, _CELL), 0.7) for each in along])


def _threshold(values: np.ndarray, weights: np.ndarray) -> float:
    """The one that lies midway between the means of the values below it and above it."""
    middle = np.average(values, weights=weights)
    for _ in range(20):
        sides = [side for side in (values < middle, values >= middle) if weights[side].any()]
        middle = np.mean([np.average(values[side], weights=weights[side]) for side in sides])
    return float(middle)
