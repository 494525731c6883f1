"""Small lights and glints, each of which is a picture of the kernel.

The idea is that of Hu, Cho, Wang and Yang, *Deblurring Low-light Images with Light Streaks*. All
numbers in this file are set by hand.
"""

import numpy as np
from scipy import fft, ndimage

from deblurcli.estimate.neighbours import smoothed
from deblurcli.psf.blind.forms import recentred, tidied
from deblurcli.psf.blind.pyramid import RATIO, GreyPlanes, Pyramid

_MOST, _AGREEING = 14, 3
"""So many marks are compared, and so many must agree."""
_OUTLINE = 0.2
"""Of a mark's height above its surroundings."""
_ALIKE, _FLOOR = 0.85, 0.05
_MOST_CLIPPED = 0.85
"""A mark with more of its light clipped shows only an outline."""
_LIGHT_SIGMA, _CLIPPED_SIGMA = 1.0, 1.0
"""The sigma of a usual point light in pixels, and what clipping all of it adds."""


class Lights:
    """The bright marks that stand most alone, if they fit into a square of this side."""

    def __init__(self, pyramid: Pyramid, level: int, side: int) -> None:
        self.zoom, planes = RATIO**-level, pyramid.whole(level)
        self.side, self.grid = side, (fft.next_fast_len(2 * side, True),) * 2
        self.marks, self.clipped, clutter = _marks(planes, side)
        self.clutter = float(
            np.log(np.r_[clutter, [1] * _AGREEING][:_AGREEING] * side + 0.01).mean()
        )
        """How little the best marks stand out."""
        self.spectra = self._spectrum(self.marks)

    def support(self, kernel: np.ndarray) -> float:
        """From 0 to 1, how much the marks that are most like this kernel are so."""
        alike = np.sort(self._matches_of(kernel).max((1, 2)))
        return float(alike[-_AGREEING:].sum() / _AGREEING)

    def kernel(self) -> np.ndarray | None:
        """From the marks that agree best."""
        if len(self.marks) < _AGREEING:
            return None
        matches = np.array([self._matches(each) for each in self.spectra])
        agreement = np.sort(matches.max((2, 3)), 1)[:, -_AGREEING:].mean(1)
        # Any two dots are alike, so an agreement says more the larger the marks are.
        return self._mean(
            matches[np.argmax(np.log(self.marks.sum((1, 2))) - 2 * np.log(1.05 - agreement))]
        )

    def kernel_like(self, kernel: np.ndarray) -> np.ndarray:
        found = self._mean(self._matches_of(kernel))
        return kernel if found is None else found

    def _mean(self, matches: np.ndarray) -> np.ndarray | None:
        """Of the marks that match, thinned. Clipped ones are far too thick, and count less."""
        weights = (
            (matches.max((1, 2)) > _ALIKE)
            * (self.clipped < _MOST_CLIPPED)
            / (0.05 + self.clipped) ** 2
        )
        if not weights.any():
            return None
        total = np.zeros(self.grid)
        for mark, match, weight in zip(self.marks, matches, weights, strict=True):
            shift = np.add(np.unravel_index(match.argmax(), self.grid), self.side // 2)
            total += weight * np.roll(np.pad(mark, (0, len(total) - self.side)), shift, (0, 1))
        total = np.maximum(total - _FLOOR * total.max(), 0)
        width = self.zoom * (
            _LIGHT_SIGMA + _CLIPPED_SIGMA * np.average(self.clipped, weights=weights)
        )
        return recentred(tidied(_thinned(total, width)), self.side)

    def _matches_of(self, kernel: np.ndarray) -> np.ndarray:
        whole = recentred(kernel, max(len(kernel), self.side) | 1)
        soft = ndimage.gaussian_filter(whole, max(_LIGHT_SIGMA * self.zoom, 0.5))
        inner = slice((len(soft) - self.side) // 2, (len(soft) + self.side) // 2)
        return self._matches(self._spectrum(soft[inner, inner] / np.linalg.norm(soft)))

    def _spectrum(self, planes: np.ndarray) -> np.ndarray:
        return fft.rfft2(planes.astype(np.float32), self.grid)

    def _matches(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum * self.spectra.conj(), self.grid)


def _thinned(mark: np.ndarray, sigma: float) -> np.ndarray:
    """Without the light's own width, by Richardson-Lucy deconvolution."""
    x = mark
    for _ in range(12):
        x = x * ndimage.gaussian_filter(mark / (ndimage.gaussian_filter(x, sigma) + 1e-12), sigma)
    return x


def _marks(planes: GreyPlanes, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each with a norm of 1; the share of each that is clipped; and the deviation round each."""
    light, half = planes.light, side // 2
    raised = light - ndimage.grey_opening(smoothed(light, 3), side)
    nearby = ndimage.maximum_filter(raised, side)
    labels, count = ndimage.label(raised > _OUTLINE * nearby, np.ones((3, 3)))
    found = []
    summits = np.unique(labels[(raised == nearby) & (raised > 0.02 * raised.max())])
    boxes = ndimage.find_objects(labels, count) if count else []
    for label in summits[summits > 0]:
        box = boxes[label - 1]
        middle = [(each.start + each.stop) // 2 for each in box]
        inside = all(half <= m < n - half for m, n in zip(middle, light.shape, strict=True))
        if inside and max(each.stop - each.start for each in box) < side:
            window = tuple(slice(m - half, m + half + 1) for m in middle)
            own = ndimage.maximum_filter(labels[window] == label, 3)
            if own.mean() < 0.8:
                clutter = raised[window][~own]
                mark = np.maximum(raised[window] - np.median(clutter), 0) * own
                if size := np.linalg.norm(mark):
                    clipped = (planes.clipped[window] * mark).sum() / mark.sum()
                    found.append((clutter.std() / size, clipped, mark / size))
    found = sorted(found, key=lambda each: each[0])[:_MOST]
    marks = np.reshape([mark for *_, mark in found], (-1, side, side))
    clutter, clipped = np.reshape([each[:2] for each in found], (-1, 2)).T
    return marks, clipped, clutter
