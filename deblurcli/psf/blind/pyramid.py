"""A picture at scales a root of two apart, and where to look in it at each.

All numbers in this file are set by hand.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from PIL import Image

from deblurcli.estimate.levels import levels_of
from deblurcli.estimate.neighbours import fill, smoothed
from deblurcli.model import srgb

RATIO = 2**0.5
_INKED = -0.6
"""The skewness of a picture's detail below which it is taken for dark marks on a light ground."""


class GreyPlanes(NamedTuple):
    """Grey float32 planes of one shape."""

    stored: np.ndarray
    """The file's own values, up to 1, with the gaps filled in."""
    light: np.ndarray
    """The same with the sRGB curve undone."""
    clipped: np.ndarray
    """The share of each pixel that is only a lower bound."""
    missing: np.ndarray

    def grey(self, linear: bool) -> np.ndarray:
        return self.light if linear else self.stored


class Pyramid:
    """Of one or more pictures that share a kernel. Level n is smaller by `RATIO` to the n."""

    def __init__(self, pictures: Sequence[GreyPlanes]) -> None:
        self.pictures = pictures
        self.shortest = min(min(planes.stored.shape) for planes in pictures)
        self._level = cache(self._make_level)

    def crops(self, level: int, side: int) -> list[GreyPlanes]:
        """Of each picture, the part with about `side` squared pixels that has the best edges."""
        return [
            GreyPlanes(
                *(plane[_best_window(tensor, planes.stored.shape, side)] for plane in planes)
            )
            for planes, tensor in self._level(level)
        ]

    def whole(self, level: int) -> GreyPlanes:
        """Of the first picture."""
        return self._level(level)[0][0]

    @cached_property
    def inked(self) -> bool:
        """Whether the detail is dark marks on a light ground, by its skewness."""
        grey = self.crops(2, 400)[0].stored
        detail = smoothed(grey, 3) - smoothed(grey, 55)
        return bool(np.mean(detail**3) < _INKED * np.mean(detail**2) ** 1.5)

    def _make_level(self, level: int) -> list[tuple[GreyPlanes, np.ndarray]]:
        pictures = [
            GreyPlanes(*(_shrunk(p, RATIO**-level) for p in planes)) for planes in self.pictures
        ]
        return [(planes, _tensor_sums(planes)) for planes in pictures]


_CELL = 8


def _shrunk(plane: np.ndarray, zoom: float) -> np.ndarray:
    if zoom == 1:
        return plane
    height, width = plane.shape
    rows, columns = max(int(height * zoom), 1), max(int(width * zoom), 1)
    if not plane.any():
        return np.zeros((rows, columns), np.float32)
    box = 0, 0, min(columns / zoom, width), min(rows / zoom, height)
    return np.asarray(Image.fromarray(plane).resize((columns, rows), Image.Resampling.BICUBIC, box))


def _tensor_sums(planes: GreyPlanes) -> np.ndarray:
    """Running sums over cells of the structure tensor, in which no single edge counts for much."""
    rows, columns = (n // _CELL for n in planes.stored.shape)
    if not rows * columns:
        return np.zeros((3, rows + 1, columns + 1))
    soft = smoothed(planes.stored, 3)[: rows * _CELL : 2, : columns * _CELL : 2]
    sound = smoothed(
        (planes.clipped + planes.missing)[: rows * _CELL : 2, : columns * _CELL : 2], 7
    )
    down, across = np.gradient(soft)
    weight = (sound < 0.02) / (np.hypot(down, across) + 0.02)
    parts = np.array([down * down, across * across, down * across]) * weight
    cells = parts.reshape(3, rows, _CELL // 2, columns, _CELL // 2).sum((2, 4), float)
    return np.pad(cells, ((0, 0), (1, 0), (1, 0))).cumsum(1).cumsum(2)


def _best_window(sums: np.ndarray, shape: tuple[int, ...], side: int) -> tuple[slice, slice]:
    """Where edges run in every direction. A blur is most typical in the middle."""
    if shape[0] * shape[1] <= 1.15 * side**2:
        return slice(None), slice(None)
    height = min(shape[0], max(side, side**2 // shape[1]))
    rows, columns = height // _CELL, min(shape[1], side**2 // height) // _CELL
    strips = sums[:, rows:] - sums[:, :-rows]
    a, b, c = strips[..., columns:] - strips[..., :-columns]
    weakest = (a + b) / 2 - np.hypot((a - b) / 2, c)
    down, across = (np.linspace(-1, 1, n) * (n > 1) for n in weakest.shape)
    score = weakest * (1 - 0.12 * (down[:, None] ** 2 + across**2))
    top, left = np.unravel_index(score.argmax(), score.shape)
    return slice(top * _CELL, (top + rows) * _CELL), slice(left * _CELL, (left + columns) * _CELL)


def grey_planes(values: np.ndarray) -> GreyPlanes:
    """From (samples, rows, columns) values whose white is 1, with NaN in the gaps."""
    values = values.astype(np.float32)
    missing = np.isnan(values).any(0)
    brightest = np.fmax.reduce(values, 0)
    top = np.nanmax(brightest, initial=0)
    clipped = (brightest >= 0.97 * top) & (top > 0.9 or levels_of([values]).clipped)
    greys = np.array([values.mean(0), srgb.to_linear(values, 1).mean(0)])
    stored, light = fill(greys, np.isnan(greys))
    stored /= np.abs(stored).max() or 1
    return GreyPlanes(stored, light, clipped.astype(np.float32), missing.astype(np.float32))
