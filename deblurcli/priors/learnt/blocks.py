"""The U-Net on an image of any size, in overlapping blocks that bound its memory.

All numbers in this file are set by hand.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from deblurcli.priors.learnt import graphs
from deblurcli.priors.learnt.design import LATTICE, PLANES

_SIDE, _HALO = 768, 24
"""The longest side of a block, and the pixels round it that it also sees."""

Images = list[tuple[np.ndarray, float]]
"""Each with its gain, in the order of the network's planes."""


class Blocks:
    """Keeps each block's features from one round to the next."""

    def __init__(self, weights: str, view: int) -> None:
        self.weights, self.view = weights, view
        self.states: dict[int, list[np.ndarray]] = {}

    def improve(self, estimate: np.ndarray, images: Images, turn: int) -> None:
        """Add the network's change to a grey or colour estimate."""
        estimate = _turned(estimate, self.view)
        images = [(_turned(image, self.view), gain) for image, gain in images]
        for number, sides in enumerate(product(*map(_cuts, estimate.shape[1:]))):
            outer, inner = zip(*sides, strict=True)
            planes = _planes([(image[:, *outer], gain) for image, gain in images])
            (change,), *state = graphs.run_round(
                self.weights, turn, planes, self.states.get(number, [])
            )
            self.states[number] = state
            change = change[:, *inner]
            estimate[:, *outer][:, *inner] += change if len(estimate) == 3 else change.mean(0)


def _cuts(length: int) -> Iterator[tuple[slice, slice]]:
    """Each block with its halo, and its own part of that."""
    count = math.ceil(length / _SIDE)
    edges = [length * n // count // LATTICE * LATTICE for n in range(count)]
    for start, stop in pairwise([*edges, length]):
        first = max(start - _HALO, 0)
        yield slice(first, stop + _HALO), slice(start - first, stop - first)


def _turned(image: np.ndarray, view: int) -> np.ndarray:
    """A view, not a copy. The first two differ in all three ways."""
    across, down, swapped = (view ^ view >> 1) & 1, (view ^ view >> 2) & 1, view & 1
    image = image[:, :: 1 - 2 * down, :: 1 - 2 * across]
    return image.swapaxes(1, 2) if swapped else image


def _planes(images: Images) -> np.ndarray:
    """Stacked, continued to a size that the network can halve, and with a rim of one pixel."""
    height, width = images[0][0].shape[1:]
    planes = np.empty((PLANES, *(n + -n % LATTICE + 2 for n in (height, width))), np.float32)
    start = 0
    for number, (image, gain) in enumerate(images):
        stop = start + (3 if number < 4 else 1)
        np.multiply(image, gain, out=planes[start:stop, 1 : height + 1, 1 : width + 1])
        start = stop
    for lines, count in ((planes.swapaxes(0, 1), height), (planes.swapaxes(0, 2), width)):
        lines[0], lines[count + 1 :] = lines[1], lines[count]
    return planes
