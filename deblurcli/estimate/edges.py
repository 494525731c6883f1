"""Clean edges all over a frame, and how wide a blur each of them shows.

Across a clean edge, the picture is a step blurred by the kernel. So each edge's profile is compared
with those of the kernel at several scales, and counts only as far as the best one fits closely.
Texture and thin lines fit none.

All numbers in this file are set by hand, on simulated blurs of photographs.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.image.source import Source
from deblurcli.model.arrays import Window

_REACH = 18
"""Pixels of a profile on each side of its edge."""
_ALONG = np.arange(-_REACH, _REACH + 1)
_CROPS, _CROP = 5, 220
"""A large frame is read in so many crops a side, of so many pixels each."""
_FAINTEST = 0.03
"""The least slope of an edge, as a share of the frame's contrast."""
_MOST_EDGES = 4000
_CALMING, _OWN_VARIANCE = 0.6, 0.53
"""The sigma by which noise is smoothed, and the variance that this and the sampling add."""
_CLOSE = 0.002
"""An edge counts half if this share of its profile's variance is left unexplained."""
_FINE = 8
"""Samples a pixel, of a kernel's own profile."""


class Edges(NamedTuple):
    places: np.ndarray
    """Rows and columns in the frame."""
    angles: np.ndarray
    """From the rows' direction to the one in which the light rises."""
    profiles: np.ndarray
    slopes: np.ndarray
    """As a share of the frame's contrast."""

    def scales(self, kernel: np.ndarray, ladder: np.ndarray, bins: int) -> "Scales":
        """The kernel is projected in so many directions, of which a round one needs only one."""
        scales, misfits, spreads = np.zeros((3, len(self.places)))
        taps, shares = np.argwhere(kernel > 0) - ndimage.center_of_mass(kernel), kernel[kernel > 0]
        nearest = np.round(self.angles * bins / (2 * np.pi)).astype(int) % bins
        for number in np.unique(nearest):
            turn, own = 2 * np.pi * number / bins, nearest == number
            offsets = taps @ [np.sin(turn), np.cos(turn)]
            fits = _misfits(self.profiles[own], ladder[:, None] * offsets, shares / shares.sum())
            scales[own], misfits[own] = ladder[fits.argmin(0)], fits.min(0)
            spreads[own] = np.sqrt(np.average(offsets**2, weights=shares))
        return Scales(scales, np.sqrt(self.slopes) / (1 + (misfits / _CLOSE) ** 2), spreads)


class Scales(NamedTuple):
    """For each edge."""

    factors: np.ndarray
    """By which the kernel, magnified, fits it best."""
    weights: np.ndarray
    spreads: np.ndarray
    """The kernel's own deviation across the edge, in pixels."""


def crops_across(extent: tuple[int, ...], reduction: int = 1) -> list[Window]:
    """The whole frame, or crops from one corner of it to the other."""
    side, spans = _CROP * reduction, []
    for n in extent:
        starts = np.linspace(0, n - side, _CROPS).astype(int)
        spans.append([slice(s, s + side) for s in starts] if n > _CROPS * side else [slice(0, n)])
    return list(product(*spans))


def edges_of(source: Source, reduction: int = 1) -> Edges:
    """In the source's middle plane. Their profiles are sampled so many pixels apart."""
    indices, boxes = source.layout.indices(), crops_across(source.layout.extent, reduction)
    greys = [source.grey(indices[len(indices) // 2], box, reduction) for box in boxes]
    # Edges in the shadows count as much as the eye and the file's noise let them.
    looks = [source.encoded(grey) for grey in greys]
    values = np.concatenate([look[np.isfinite(look)][::7] for look in looks])
    contrast, most = float(values.std() if values.size else 0) or 1.0, _MOST_EDGES // len(boxes)
    found = []
    for box, grey, look in zip(boxes, greys, looks, strict=True):
        edges = _edges(grey, look / contrast, most)
        corner = np.array([side.start for side in box])
        found.append(edges._replace(places=corner + reduction * (edges.places + 0.5)))
    return Edges(*map(np.concatenate, zip(*found, strict=True)))


def median_of(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values, kind="stable")
    sums = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])


def _edges(grey: np.ndarray, look: np.ndarray, most: int) -> Edges:
    """At the steepest points of `look`. Those whose profile leaves the data are dropped."""
    slopes = np.nan_to_num(np.gradient(ndimage.gaussian_filter(look, 1.5)))
    size = np.hypot(*slopes)
    steepest = (size > _FAINTEST) & (size >= ndimage.maximum_filter(size, 3))
    places = np.argwhere(steepest[8:-8, 8:-8]) + 8
    places = places[:: len(places) // most + 1]
    normals = (slopes[:, *places.T] / size[*places.T])[..., None]
    line, beside = places.T[..., None] + _ALONG * normals, normals[::-1] * [[[1]], [[-1]]]
    calm = ndimage.gaussian_filter(grey, _CALMING)
    profiles = np.sum(
        [
            ndimage.map_coordinates(calm, line + n * beside, order=1, mode="nearest")
            for n in (-1, 0, 1)
        ],
        0,
        float,
    )
    edges = Edges(places, np.arctan2(*normals[..., 0]), profiles, size[*places.T])
    return Edges(*(each[np.isfinite(profiles).all(1)] for each in edges))


def _misfits(profiles: np.ndarray, offsets: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each row of a kernel's offsets across the edges, the share of each profile's variance
    that a step blurred by it leaves unexplained, at the best shift."""
    reach = 2 * _REACH * _FINE
    cells = (np.round(offsets * _FINE).astype(int) + reach).clip(0, 2 * reach)
    lines = np.array([np.bincount(each, shares, 2 * reach + 1) for each in cells])
    steps = ndimage.gaussian_filter1d(lines, _FINE * _OWN_VARIANCE**0.5).cumsum(1)
    widths = np.sqrt(offsets**2 @ shares + _OWN_VARIANCE)[:, None]
    near = np.exp(-((_ALONG / (1.8 * widths + 3)) ** 4))
    near /= near.sum(1, keepdims=True)
    shifts = np.linspace(-2, 2, 21) * np.maximum(0.7 * widths, 0.6)
    at = (np.round((_ALONG - shifts[..., None]) * _FINE).astype(int) + reach).clip(0, 2 * reach)
    models = steps[np.arange(len(steps))[:, None, None], at]
    models -= models @ near[..., None]
    models *= near[:, None] / np.sqrt(np.square(models) @ near[..., None] + 1e-30)
    profiles = profiles - profiles.mean(1, keepdims=True)
    variances = near @ np.square(profiles).T - np.square(near @ profiles.T)
    explained = np.square((models @ profiles.T).max(1).clip(0))
    return 1 - np.divide(explained, variances, np.zeros_like(explained), where=variances > 0)
