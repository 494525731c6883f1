"""A sample's crops in grey, and the figures of them that a few bright objects cannot move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.neighbours import fill, ring, smoothed
from deblurcli.model.arrays import contrast

_ORDINARY = 95
"""Percent. Brighter values and steeper slopes are cut down to this percentile. Set by hand."""
BRIGHT = 30
"""Times the ordinary contrast above the mean, from which on a part is a light. Set by hand."""
_POINT = 200
"""Pixels. What covers fewer of an empty ground is a point of light, and no scene. Set by hand."""
_LEAST_CONTRAST = 0.01
"""Of the plain deviation, so that points on a noiseless ground have a scale. Set by hand."""


class View(NamedTuple):
    """One crop."""

    grey: np.ndarray
    """The sum of its channels, scaled to the noise of one, with its gaps filled in."""
    trusted: np.ndarray
    """Where every channel was observed, and none is saturated or faulty."""
    channels: int
    saturated: np.ndarray
    blank: np.ndarray
    """In a region of a single value. A lone photon there is not."""

    @property
    def brightness(self) -> np.ndarray:
        return self.grey / self.channels**0.5


def grey_of(channels: np.ndarray) -> np.ndarray:
    """Their sum, scaled to the noise of one."""
    return channels.sum(0) / len(channels) ** 0.5


def view_of(crop: np.ndarray, saturation: float) -> View:
    missing, saturated = np.isnan(crop), crop >= saturation
    trusted = ~(missing | saturated).any(0)
    grey = grey_of(fill(crop.copy(), missing))
    same = np.diff(grey, append=grey[..., -1:]) == 0
    blank = same & (smoothed(same.astype(np.float32), 7) > 0.95)
    return View(grey, trusted, len(crop), saturated.max(0), blank)


def ordinary_level(views: Sequence[View], side: int) -> tuple[float, float]:
    """The mean and the deviation of the means of squares of this side, the brightest cut down.

    An empty ground has no say in what is bright, or all of a small object on it would be.
    """
    values = np.concatenate([smoothed(v.brightness, side)[_seen(v)] for v in views])
    scene = values[~np.concatenate([view.blank[_seen(view)] for view in views])]
    shown = scene if scene.size > _POINT else values
    ordinary = np.minimum(values, np.percentile(shown[:: 1 + shown.size // 50_000], _ORDINARY))
    least = _LEAST_CONTRAST * contrast(values)
    return float(ordinary.mean()), max(contrast(ordinary) * bool(ordinary.any()), least)


def peak_level(views: Sequence[View]) -> float:
    values = np.concatenate([smoothed(view.brightness, 5)[..., ::2, ::2] for view in views], None)
    return float(np.percentile(values, 99.9))


def ordinary_slopes(views: Sequence[View]) -> tuple[float, float]:
    """The mean size of the gradient, and that over its root mean square."""
    parts = [np.zeros(1)]
    for view in views:
        if min(view.grey.shape[-2:]) > 1:
            slopes = np.gradient(smoothed(smoothed(view.grey, 3), 5), axis=(-2, -1))
            parts.append(np.sqrt(np.square(slopes).sum(0)[_seen(view)][::3]))
    sizes = np.concatenate(parts)
    sizes = np.minimum(sizes, np.percentile(sizes, _ORDINARY))
    mean = float(sizes.mean())
    return mean, mean / float(np.sqrt(np.square(sizes).mean())) if mean else 0.6


def peak_density(views: Sequence[View], level: float) -> float:
    """The share of the pixels that are the top of a peak above this level."""
    softer = [smoothed(view.brightness, 3) for view in views]
    tops = [(each > level) & (each > np.max(ring(each), 0)) for each in softer]
    return float(np.mean([top.mean() for top in tops]))


def _seen(view: View) -> np.ndarray:
    return view.trusted | ~view.trusted.any()
