"""Denoising by groups of similar patches, for planes shaped (channels, rows, columns)."""

import numpy as np
from scipy import fft

from deblurcli.refine.filtering import SIDE, filter_groups, workspace
from deblurcli.refine.matching import SPARE, match
from deblurcli.runtime.threads import in_parallel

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
