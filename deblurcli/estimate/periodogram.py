"""How well a kernel explains an image's power spectrum, |K|²·S + N, whatever the smooth scene S.

All numbers in this file are set by hand.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from deblurcli.estimate.neighbours import smoothed
from deblurcli.model.basis import Fourier

_KNOTS = np.log([0.01, 0.04, 0.1, 0.25, 0.71])
"""In cycles a pixel. The scene's log power is linear between them."""

_LOWEST = 0.015
_FILLED = 0.1
"""The share of the power nearby that reaches a dip in a real photograph."""


class Fit(NamedTuple):
    cost: float
    """The mean misfit, in squared log power."""
    share: float
    """Of all frequencies, those at which the scene is above the noise."""
    slope: float
    """Of the scene's log power against the log frequency, among the finer details."""


class Periodogram:
    """The mean power of overlapping square tiles."""

    def __init__(
        self, crops: Sequence[np.ndarray], side: int, trust: np.ndarray | None = None
    ) -> None:
        """`trust` weighs each pixel. With it, a few tiles of high contrast do not rule the mean."""
        self._fourier = fourier = Fourier((side, side))
        line = np.sin(np.pi * (np.arange(side) + 0.5) / side)
        window = np.outer(line, line) / np.square(line).sum()
        self._smear = fourier.inverse(np.abs(fourier.forward(window)) ** 2 + 0j)
        # Differences flatten the spectrum, which keeps strong frequencies from leaking.
        powers = [
            (np.abs(fourier.forward(_tiles(slopes, side) * window)) ** 2).mean(0)
            for crop in crops
            for slopes in _slopes(crop, trust, side // 2)
        ]
        power = 2 * np.average(powers, 0, np.repeat([crop.size for crop in crops], 2))
        down, across = np.broadcast_arrays(*map(fourier.frequencies, fourier.axes))
        white = self._smeared(4 - 2 * np.cos(down) - 2 * np.cos(across))
        self._log = np.log(np.maximum(power / white, 1e-14))
        frequency = np.hypot(down, across) / (2 * np.pi)
        # Fine detail is mostly noise, and a sample of it is enough.
        chance = 1 / np.clip(frequency * side / 16, 1, max(side / 44, 1)) ** 2
        draw = np.random.default_rng(0).random(chance.shape)
        self._used = used = (frequency > _LOWEST) & (draw < chance)
        self._observed, self._white = self._log[used], white[used]
        radius, turn = np.log(frequency[used]), np.arctan2(down, across)[used]
        self._radius = radius
        radial = [np.interp(radius, _KNOTS, unit) for unit in np.eye(len(_KNOTS))]
        angular = [wave(n * turn) for n in (2, 4, 6, 8) for wave in (np.cos, np.sin)]
        self._basis = np.stack(radial + angular, 1)
        self._noise = float(np.percentile(self._log[frequency > 0.35], 30))

    def cepstrum(self) -> np.ndarray:
        """Centred. Evenly spaced dips in the spectrum make it negative at the blur's width."""
        return fft.fftshift(self._fourier.inverse(self._log + 0j))

    def fit(self, kernel: np.ndarray, stiffness: float = 0.05) -> Fit:
        """`stiffness` is how firmly the scene is held to a power law."""
        transfer = self._smeared(np.abs(self._fourier.response(kernel, (0, 0))) ** 2)
        gain = transfer[self._used].clip(1e-12)
        count, terms = self._basis.shape
        unknowns = np.eye(terms + 1)
        slopes = np.diff(unknowns[: len(_KNOTS)], axis=0) / np.diff(_KNOTS)[:, None]
        prior = np.vstack(
            [stiffness * np.diff(slopes, axis=0), 0.04 * slopes, 0.04 * unknowns[len(_KNOTS) : -1]]
        )
        firm = count * prior.T @ prior
        gain = gain / self._white
        level = np.median((self._observed - np.log(gain))[self._basis[:, :2].sum(1) > 0.7])
        model = np.r_[np.full(len(_KNOTS), level), np.zeros(terms - len(_KNOTS)), self._noise]
        move = np.zeros_like(model)
        # Gauss-Newton steps, since a search makes hundreds of these fits.
        for _ in range(12):
            model = model + move
            signal = gain * np.exp(self._basis @ model[:-1])
            total = signal + np.exp(model[-1])
            clear, misfit = signal / total, self._observed - np.log(total)
            weight = 1 / np.sqrt(1 + (misfit / 0.5) ** 2)
            jacobian = np.c_[self._basis * clear[:, None], 1 - clear]
            weighted = jacobian.T * weight
            normal = weighted @ jacobian + firm + unknowns
            move = np.linalg.solve(normal, weighted @ misfit - firm @ model).clip(-2, 2)
            if np.abs(move).max() < 0.01:
                break
        cost = 0.5 * np.mean(1 / weight - 1) + model @ firm @ model / count
        slope = (model[3] - model[1]) / (_KNOTS[3] - _KNOTS[1])
        return Fit(float(cost), float(np.mean(clear > 0.5)), float(slope))

    def dips(self, kernel: np.ndarray) -> tuple[float, float]:
        """How the spectrum's ups and downs correlate with the kernel's, and their relative depth.

        Unlike `fit`, this does not mind that a camera's processing fills the dips in.
        """
        clear, smooth, seen = self._detail
        lags = self._fourier.inverse(np.abs(self._fourier.response(kernel, (0, 0))) ** 2 + 0j)
        lags *= self._smear
        transfer, spread = self._fourier.forward(np.array([lags, lags * self._near(lags)])).real
        own = clear * np.log((transfer + _FILLED * spread)[self._used].clip(1e-6))
        own -= smooth @ (smooth.T @ own)
        power, match = float(own @ own) + 1e-6, float(own @ seen)
        return match / math.sqrt(power * float(seen @ seen) + 1e-12), match / power

    def _near(self, lags: np.ndarray) -> np.ndarray:
        """A window that keeps the middle of an autocorrelation, and so smooths its spectrum."""
        line = np.square(fft.fftfreq(len(lags), 1 / len(lags)))
        width = max(lags.sum(0) @ line + lags.sum(1) @ line, 0.1)
        bell = np.exp(-2 * line / width)
        return np.outer(bell, bell)

    @cached_property
    def _detail(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where the scene is above the noise, smooth shapes there, and the spectrum less them."""
        basis, observed = self._basis, self._observed
        level = basis @ np.linalg.lstsq(basis, observed, rcond=None)[0]
        clear = (1 - np.exp(np.minimum(self._noise + 0.3 - level, 0))).clip(0.05)
        knots = np.linspace(_KNOTS[0], _KNOTS[-1], 9)
        finer = [np.interp(self._radius, knots, unit) for unit in np.eye(len(knots))]
        turning = basis[:, len(_KNOTS) :]
        shapes = np.c_[np.transpose(finer), turning, turning[:, :4] * self._radius[:, None]]
        left, sizes, _ = np.linalg.svd(shapes * clear[:, None], full_matrices=False)
        smooth, seen = left[:, sizes > 1e-6 * sizes[0]], clear * observed
        return clear, smooth, seen - smooth @ (smooth.T @ seen)

    def _smeared(self, power: np.ndarray) -> np.ndarray:
        """A spectrum as the tiles' window shows it."""
        return self._fourier.forward(self._fourier.inverse(power + 0j) * self._smear).real


def _slopes(image: np.ndarray, trust: np.ndarray | None, near: int) -> list[np.ndarray]:
    """Without their mean: an even ramp looks the same under any blur.

    With `trust`, their contrast is evened out over `near` pixels.
    """
    slopes = [np.diff(image, axis=axis) for axis in (0, 1)]
    slopes = [each - each.mean() for each in slopes]
    if trust is None:
        return slopes
    down, across = slopes[0][:, :-1] * trust[:-1, :-1], slopes[1][:-1] * trust[:-1, :-1]
    power = smoothed(smoothed(down**2 + across**2, near), near).clip(0)
    gain = (power / (power.mean() or 1) + 0.2) ** -0.5
    return [down * gain, across * gain]


def _tiles(image: np.ndarray, side: int) -> np.ndarray:
    rows, columns = (
        np.linspace(0, n - side, 1 + -(-2 * (n - side) // side)).astype(int) for n in image.shape
    )
    return sliding_window_view(image, (side, side))[rows[:, None], columns].reshape(-1, side, side)
