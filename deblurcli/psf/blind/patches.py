"""Patches all over a frame, each with a latent image and a kernel of its own.

All numbers in this file are set by hand.
"""

import math
from itertools import product

import numpy as np

from deblurcli.psf.blind.edge_loops import strong_edges
from deblurcli.psf.blind.latent import Equations, LatentImage
from deblurcli.psf.blind.pyramid import GreyPlanes, Pyramid
from deblurcli.runtime.threads import in_halves

_COUNT = 30
_SIDES = 24, 128
"""The least and the most pixels across a patch, without what it has for the kernel's reach."""
_LEAST_CONTRAST = 0.7
"""Of the frame's. A flatter patch is not stretched further, which would make edges of its noise."""
_JUDGING = 0.02
"""λ of the latent images by which kernels are compared."""


class Patches:
    def __init__(self, pyramid: Pyramid, level: int, side: int, linear: bool) -> None:
        """For kernels of this side, at this level of the first picture."""
        whole, self.side = pyramid.whole(level), side
        frame = whole.stored.shape
        cell = max(math.sqrt(math.prod(frame) / _COUNT), _SIDES[0])
        self.counts = tuple(max(round(n / cell), 2) for n in frame)
        spans = [_spans(n, count, side) for n, count in zip(frame, self.counts, strict=True)]
        boxes = list(product(*spans))
        middles = [[(each.start + each.stop) / 2 for each in box] for box in boxes]
        self.places = np.array(middles) - np.array(frame) / 2
        """The rows and columns of the patches' centres, from that of the frame."""
        least = _LEAST_CONTRAST * float(whole.grey(linear).std())

        def latent(box: tuple[slice, ...]) -> LatentImage:
            crop = GreyPlanes(*(plane[box] for plane in whole))
            one = LatentImage([crop], side, linear, pyramid.inked, least)
            down, across = map(_taper, crop.stored.shape, one.y.shape)
            one.weight = one.weight * down[:, None] * across
            return one

        rows = np.split(np.arange(len(boxes)), self.counts[0])
        self._rows = [(row, LatentImage.stacked([latent(boxes[n]) for n in row])) for row in rows]
        self._pixels = sum(part.y.size for _, part in self._rows)

    def equations(self, kernels: np.ndarray, weight: float) -> Equations:
        """Of each patch, from its latent image under its kernel and this λ."""

        def of_row(row: tuple[np.ndarray, LatentImage]) -> Equations:
            numbers, latent = row
            return latent.equations(latent.solved(kernels[numbers], weight), weight, self.side)

        rows = in_halves(of_row, self._rows, self._pixels)
        return Equations(*(np.concatenate(each) for each in zip(*rows, strict=True)))

    def costs(self, kernels: np.ndarray) -> np.ndarray:
        """Each patch's misfit plus λ times its number of edges, under its kernel."""

        def of_row(row: tuple[np.ndarray, LatentImage]) -> np.ndarray:
            numbers, latent = row
            latent.y = latent.data
            latent.solved(kernels[numbers], _JUDGING)  # This fills in what was not seen.
            x = latent.solved(kernels[numbers], _JUDGING)
            edges = np.asarray(strong_edges(x, latent.least, np.float32(_JUDGING)).any(0))
            cost = np.square(latent.y - latent.again) / latent.least + _JUDGING * edges
            return (cost * np.square(latent.weight) * latent.counted.all(0)).sum((1, 2))

        return np.concatenate(in_halves(of_row, self._rows, self._pixels))


def _spans(length: int, count: int, side: int) -> list[slice]:
    """One round the middle of each of so many cells, as far as the frame allows."""
    size = min(int(min(length / count, _SIDES[1])) + side, length)
    first = max((length / count - size) / 2, 0)
    return [
        slice(n, n + size) for n in np.linspace(first, length - size - first, count).astype(int)
    ]


def _taper(length: int, padded: int) -> np.ndarray:
    """A patch's rim counts less, as its kernel holds at the centre."""
    return np.pad(np.hanning(length + 2)[1:-1] ** 0.35, (0, padded - length)).astype(np.float32)
