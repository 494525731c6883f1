"""How long a shaken camera stayed in each pose: turned about its axis, and shifted.

That one density gives the kernel at every place of the frame (Whyte, Sivic, Zisserman and Ponce,
*Non-uniform Deblurring for Shaken Images*). The camera's other two turns only shift the picture,
unless the lens is very wide.

All numbers in this file are set by hand.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from deblurcli.model.basis import Fourier, fast_shape
from deblurcli.psf.blind.forms import magnifier
from deblurcli.psf.blind.latent import Equations

_SPACING = 1.5
"""Pixels by which the frame's corner moves from one turn of the density to the next."""
_FAINT, _SPECK = 0.01, 0.03
"""Of the largest share, and of their sum. Less is the estimate's own noise."""
_ROOM = 2
"""Steps of the density by which it may spread in one fit."""
_MOST_POSES = 1500
"""In one fit, whose cost grows as their square."""
_STEPS = 120


class Poses(NamedTuple):
    density: np.ndarray
    """Shaped (turns, rows, columns), with its centre of mass near the middle. It sums to 1."""
    corner: float
    """Pixels from the frame's centre to its corner."""

    @property
    def turns(self) -> np.ndarray:
        """In radians."""
        return (np.arange(len(self.density)) - len(self.density) // 2) * _SPACING / self.corner

    @property
    def roll(self) -> float:
        """The deviation of the turn, as the pixels that it moves the corner."""
        shares, turns = self.density.sum((1, 2)), self.turns * self.corner
        return float(np.sqrt(max(shares @ turns**2 - (shares @ turns) ** 2, 0)))

    def magnified(self, factor: float, room: int = _ROOM) -> "Poses":
        """For a frame so many times as large, and with empty poses all round."""
        density, centre = self.density, ndimage.center_of_mass(self.density)
        reaches = np.abs(np.argwhere(density) - centre).max(0)
        for reach, middle in zip(reaches, centre, strict=True):
            side = 2 * (int((reach + 1) * factor) + room) + 1
            density = np.tensordot(density, magnifier(len(density), middle, factor, side), (0, 1))
        return Poses(_tidied(density), self.corner * factor)

    def side(self, places: np.ndarray) -> int:
        """Of the kernels at these places, with some room to grow."""
        offsets = self._offsets(np.argwhere(self.density), places)
        return 2 * (int(np.abs(offsets).max()) + 2) + 1

    def kernels(self, places: np.ndarray, side: int) -> np.ndarray:
        """At these rows and columns from the frame's centre."""
        poses = np.argwhere(self.density)
        taps = self._spreading(poses, places, side) @ self.density[*poses.T]
        taps = taps.reshape(-1, side, side)
        return taps / taps.sum((1, 2), keepdims=True)

    def fitted(self, equations: Equations, places: np.ndarray, ridge: float) -> "Poses":
        """By least squares, from the equations of the patches at these places.

        `ridge` is on each kernel's square, as a share of its edges'. It spreads the kernels out.
        """
        if not equations.strength.any():
            return self
        side, poses = equations.pull.shape[-1], self._near()
        strength = equations.strength[:, None, None]
        weight = 1 / (strength + 0.3 * strength.mean())  # No patch decides by itself.
        spreading, start = self._spreading(poses, places, side), self.density[*poses.T]
        kernels = (spreading @ start).reshape(-1, side, side)
        slope = spreading.T @ (weight * (ridge * strength * kernels - equations.pull)).ravel()
        curvature = equations.curvature.copy()
        curvature[:, side - 1, side - 1] += ridge * equations.strength
        gram = self._gram(poses, places, weight * curvature)
        step = 1 / np.abs(gram).sum(1)
        new = ahead = start = start.astype(np.float32)
        for turn in range(_STEPS):
            old, new = new, np.maximum(ahead - step * (slope + gram @ (ahead - start)), 0)
            ahead = (new + turn / (turn + 3) * (new - old)).astype(np.float32)
        density = np.zeros_like(self.density)
        density[*poses.T] = new
        return self._replace(density=_tidied(density)) if new.any() else self

    def _near(self) -> np.ndarray:
        """The poses that a fit may use: those of the density, and the nearest to them."""
        nearness = ndimage.gaussian_filter(self.density, _ROOM / 2, mode="constant", truncate=2)
        nearness += self.density > 0
        order = np.argsort(-nearness, None, kind="stable")
        count = min(np.count_nonzero(nearness), max(_MOST_POSES, np.count_nonzero(self.density)))
        return np.transpose(np.unravel_index(np.sort(order[:count]), nearness.shape))

    def _offsets(self, poses: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Shaped (places, poses, 2): by how many rows and columns each pose moves each place."""
        shifts = poses[:, 1:] - np.array(self.density.shape[1:]) // 2
        return shifts + self.turns[poses[:, :1]] * _sideways(places)[:, None]

    def _spreading(self, poses: np.ndarray, places: np.ndarray, side: int) -> sparse.csc_array:
        """The matrix from these poses' shares to all the places' taps."""
        at = (self._offsets(poses, places) + side // 2).clip(0, side - 1.001).swapaxes(0, 1)
        low = at.astype(int)
        down, across = (np.stack([1 - t, t], -1) for t in np.moveaxis(at - low, -1, 0))
        first = (np.arange(len(places)) * side + low[..., 0]) * side + low[..., 1]
        taps = first[..., None] + np.array([0, 1, side, side + 1])
        shares = down[..., :, None] * across[..., None, :]
        starts = 4 * len(places) * np.arange(len(poses) + 1)
        shape = len(places) * side**2, len(poses)
        return sparse.csc_array((shares.ravel(), taps.ravel(), starts), shape)

    def _gram(self, poses: np.ndarray, places: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """The normal matrix of the poses. An entry depends only on the difference of two."""
        spans = np.ptp(poses, axis=0)
        lags = np.maximum(curvature.shape[-1], 2 * spans[1:] + 1)
        fourier = Fourier(fast_shape(tuple(lags.tolist())))
        power = fourier.response(curvature, (curvature.shape[-1] // 2,) * 2).real.clip(0)
        moves = _sideways(places).T[..., None, None] * _SPACING / self.corner
        down, across = (
            np.exp(1j * move * fourier.frequencies(axis)).astype(np.complex64)
            for move, axis in zip(moves, fourier.axes, strict=True)
        )
        turn, spectra = down * across, []
        for _ in range(spans[0] + 1):
            spectra.append(power.sum(0))
            power = power * turn
        both = np.array([*np.conj(spectra[:0:-1]), *spectra], np.complex64)
        table = fft.fftshift(fourier.inverse(both), (1, 2))
        own = np.ravel_multi_index((poses - poses.min(0)).T, table.shape).astype(np.int32)
        middle = np.ravel_multi_index([n // 2 for n in table.shape], table.shape)
        return table.ravel().take(np.int32(middle) + own[:, None] - own)


def _sideways(places: np.ndarray) -> np.ndarray:
    """How far each place moves for a radian of turn."""
    return places[:, ::-1] * [1, -1]


def _tidied(density: np.ndarray) -> np.ndarray:
    density = np.where(density > _FAINT * density.max(), density, 0)
    labels, _ = ndimage.label(density, np.ones((3, 3, 3)))
    shares = np.bincount(labels.ravel(), density.ravel())
    density[(shares < min(_SPECK * shares.sum(), shares.max()))[labels]] = 0
    return density / density.sum()
