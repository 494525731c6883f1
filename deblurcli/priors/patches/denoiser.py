"""Finding groups of similar patches and denoising by them, on (channels, rows, columns)."""

import numpy as np
from scipy import fft

from deblurcli.priors.patches.filtering import SIDE, filter_groups, workspace
from deblurcli.priors.patches.lanes import load, splat, spread, store
from deblurcli.runtime.compiled import compiled, inner
from deblurcli.runtime.threads import in_parallel

SPARE = 16
"""Columns that an image needs beyond its own, because loads run past a row's end."""


@inner
def _distances(
    guide: np.ndarray, reference: int, first: int, side: int, out: np.ndarray, count: int
) -> None:
    """Squared distances to `count` patches side by side, from the flat index `first` on."""
    pitch = guide.shape[1]
    for start in range(0, count, 16):
        low = high = splat(0)
        for y in range(side):
            for x in range(y * pitch, y * pitch + side):
                own = spread(guide, reference + x)
                a, b = (
                    load(guide, first + start + x) - own,
                    load(guide, first + start + x + 8) - own,
                )
                low, high = low + a * a, high + b * b
        store(out, start, low)
        store(out, start + 8, high)


@compiled
def match(
    first: int,
    last: int,
    guide: np.ndarray,
    tops: np.ndarray,
    lefts: np.ndarray,
    side: int,
    radius: int,
    groups: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill groups[row, column] with flat indices of patch corners, the reference first.

    `work` has a row for each of `tops`, as long as a group, a search window and 16 more.
    """
    rows, pitch = guide.shape
    size = groups.shape[2]
    for row in range(first, last):
        best, distances = work[row, :size], work[row, size:]
        for column in range(len(lefts)):
            top, left, found = tops[row], lefts[column], groups[row, column]
            reference = top * pitch + left
            for i in range(size):
                found[i], best[i] = reference, np.inf
            best[0] = -1
            start = max(left - radius, 0)
            count = min(left + radius, pitch - SPARE - side) + 1 - start
            for turn in range(2 * radius + 1):  # Near rows first, which saves insertions.
                y = top + ((turn + 1) // 2 if turn % 2 else -(turn // 2))
                if not 0 <= y <= rows - side:
                    continue
                _distances(guide, reference, y * pitch + start, side, distances, count)
                for i in range(count):
                    distance, corner = distances[i], y * pitch + start + i
                    if distance < best[size - 1] and corner != reference:
                        place = size - 1
                        while best[place - 1] > distance:
                            best[place], found[place] = best[place - 1], found[place - 1]
                            place -= 1
                        best[place], found[place] = distance, corner


_INSIDE = (np.arange(8) < SIDE).astype(np.float32)


class Denoiser:
    """Images are in units of the noise level. Colour is filtered as brightness and contrasts."""

    def __init__(self, shape: tuple[int, ...], size: int, stride: int, radius: int) -> None:
        self.size, self.stride, self.radius = size, stride, radius
        self.extent = shape[1:]
        self.mix = fft.dct(np.eye(shape[0], dtype=np.float32), axis=0, norm="ortho")
        # Two bands that run side by side never write to the same row.
        self.band = (2 * radius + SIDE) // stride + 3

    def regroup(self, guide: np.ndarray, phase: int) -> None:
        """Match patches anew, on a lattice of references that `phase` shifts."""
        self.tops, self.lefts = (
            np.unique(np.r_[0, phase % self.stride : n - SIDE : self.stride, n - SIDE])
            for n in self.extent
        )
        self.groups = np.empty((len(self.tops), len(self.lefts), self.size), np.int32)
        work = np.empty((len(self.tops), self.size + 2 * self.radius + 17), np.float32)
        arguments = (self.tops, self.lefts, SIDE, self.radius, self.groups, work)
        in_parallel(match, len(self.tops), 8 * guide.size, self._component(guide, 0), *arguments)

    def denoise(self, noisy: np.ndarray, pilot: np.ndarray) -> np.ndarray:
        pairs = -(-len(self.tops) // (2 * self.band))
        work, out = workspace(pairs, self.size), np.zeros_like(noisy)
        for index, shares in enumerate(self.mix):
            images = (self._component(noisy, index), self._component(pilot, index))
            sums, weights = np.zeros((2, *images[0].shape), np.float32)
            arguments = (self.band, self.groups, *images, _INSIDE, sums, weights, work)
            for parity in (0, 1):
                in_parallel(filter_groups, pairs, 8 * noisy.size, parity, *arguments)
            estimate = sums[:, :-SPARE] / weights[:, :-SPARE]
            for channel, share in zip(out, shares, strict=True):
                channel += share * estimate
        return out

    def _component(self, image: np.ndarray, index: int) -> np.ndarray:
        padded = np.zeros((self.extent[0], self.extent[1] + SPARE), np.float32)
        for channel, share in zip(image, self.mix[index], strict=True):
            padded[:, :-SPARE] += share * channel
        return padded
