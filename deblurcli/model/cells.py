"""Which kernels each pixel has, under a blur that varies over the image."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from deblurcli.model.arrays import Window


class Cells(NamedTuple):
    """The kernels form a grid, and are numbered row by row.

    Each row and each column of pixels has a position in that grid. At a whole number it has one
    kernel, and between two whole numbers a linear mixture of two.
    """

    down: np.ndarray
    across: np.ndarray
    columns: int
    """Of the grid of kernels."""

    @property
    def smooth(self) -> bool:
        """Whether some pixels have a mixture of kernels."""
        return bool((self.down % 1).any() or (self.across % 1).any())

    def part(self, window: Window) -> "Cells":
        return Cells(self.down[window[0]], self.across[window[1]], self.columns)

    def widened(self, margins: tuple[tuple[int, int], ...]) -> "Cells":
        down, across = (np.pad(*pair, "edge") for pair in zip(self[:2], margins, strict=True))
        return Cells(down, across, self.columns)

    def nearest(self) -> np.ndarray:
        """The number of each pixel's nearest kernel."""
        down, across = (np.floor(each + 0.5).astype(int) for each in self[:2])
        return down[:, None] * self.columns + across

    def used(self) -> np.ndarray:
        """The numbers of the kernels that some pixel has."""
        down, across = (np.union1d(np.floor(each), np.ceil(each)).astype(int) for each in self[:2])
        return (down[:, None] * self.columns + across).ravel()

    def share_of(self, kernel: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """How much of a kernel some pixels have. The three arguments are broadcast together."""
        row, column = np.divmod(kernel, self.columns)
        return share(self.down[rows], row) * share(self.across[columns], column)


def share(positions: np.ndarray, kernel: np.ndarray | int) -> np.ndarray:
    """Along one axis, how much of a kernel these positions have."""
    return np.maximum(1 - np.abs(positions - kernel), 0)


def positions(lines: np.ndarray, length: int, count: int, smooth: bool) -> np.ndarray:
    """Of these lines, if `count` kernels share `length` lines equally.

    Under a smooth blur a kernel holds at the centre of its share, and otherwise all over it.
    """
    if smooth:
        return ((lines + 0.5) * count / length - 0.5).clip(0, count - 1)
    return (lines * count // length).astype(float)


def runs(labels: np.ndarray) -> Iterator[slice]:
    """The stretches over which the labels stay the same."""
    ends = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return (slice(*pair) for pair in pairwise(ends))
