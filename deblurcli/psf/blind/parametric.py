"""The few parameters of a Gaussian, a disk or a straight streak, from the blurred image alone.

Each is judged by how well it explains the power spectrum, |K|²·S + N, whatever the smooth scene S.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, optimize

from deblurcli.model.basis import Fourier
from deblurcli.psf.models import shapes
from deblurcli.settings.sections.kernels import DiskKernel, GaussianKernel, MotionKernel

_KNOTS = np.log([0.01, 0.04, 0.1, 0.25, 0.71])
"""In cycles a pixel. The scene's log power is linear between them."""
_LOWEST = 0.015


class Fit(NamedTuple):
    cost: float
    """The mean misfit, in squared log power."""
    share: float
    """Of all frequencies, those at which the scene is above the noise."""


class Periodogram:
    """The mean power of overlapping square tiles."""

    def __init__(self, crops: Sequence[np.ndarray], side: int) -> None:
        self._fourier = fourier = Fourier((side, side))
        line = np.sin(np.pi * (np.arange(side) + 0.5) / side)
        window = np.outer(line, line) / np.square(line).sum()
        self._smear = fourier.inverse(np.abs(fourier.forward(window)) ** 2 + 0j)
        # Differences flatten the spectrum, which keeps strong frequencies from leaking.
        powers = [
            (np.abs(fourier.forward(_tiles(_slopes(crop, axis), side) * window)) ** 2).mean(0)
            for crop in crops
            for axis in (0, 1)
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
        return Fit(float(cost), float(np.mean(clear > 0.5)))

    def _smeared(self, power: np.ndarray) -> np.ndarray:
        """A spectrum as the tiles' window shows it."""
        return self._fourier.forward(self._fourier.inverse(power + 0j) * self._smear).real


def _slopes(image: np.ndarray, axis: int) -> np.ndarray:
    """Without their mean: an even ramp looks the same under any blur."""
    slopes = np.diff(image, axis=axis)
    return slopes - slopes.mean()


def _tiles(image: np.ndarray, side: int) -> np.ndarray:
    rows, columns = (
        np.linspace(0, n - side, 1 + -(-2 * (n - side) // side)).astype(int) for n in image.shape
    )
    return sliding_window_view(image, (side, side))[rows[:, None], columns].reshape(-1, side, side)


_LEAST_SIDE = 24
_LEAST_SHARE = 0.01
"""Of frequencies above the noise. With fewer there is no scene to judge by."""
_LEAST_GAIN = 0.9
"""A blur must bring the misfit down to this share of what no blur leaves."""
_SOFTNESS = 0.55
"""The sigma that a sharp photograph usually shows, from its lens and sensor."""
_SHARP_SIGMA = 0.85


def fit_model(
    crops: Sequence[np.ndarray], model: Literal["gaussian", "disk", "motion"], size: int | None
) -> GaussianKernel | DiskKernel | MotionKernel | None:
    """Crops are grey and finite. None if they are sharp, or have too little structure to tell.

    `size` bounds the kernel's width, which for a Gaussian counts as four sigma.
    """
    crops = [crop for crop in crops if min(crop.shape) >= _LEAST_SIDE and np.ptp(crop) > 0]
    if not crops:
        return None
    shortest = max(min(crop.shape) for crop in crops)
    width = min(size or min(shortest // 4 + 1, 61), shortest // 2)
    side = min(shortest - 1, max(128, 2 * width + 2))
    scale = max(np.ptp(crop) for crop in crops)
    crops = [crop / scale for crop in crops if min(crop.shape) > side]
    spectrum = Periodogram(crops, side)
    if spectrum.fit(np.ones((1, 1))).share < _LEAST_SHARE:
        return None
    if model == "gaussian":
        return _gaussian(spectrum, width)
    return _disk(spectrum, width) if model == "disk" else _motion(spectrum, width)


def _gaussian(spectrum: Periodogram, width: int) -> GaussianKernel | None:
    # With no dips to go by, the blur is what bends the spectrum away from a power law.
    def cost(sigma: float) -> float:
        return spectrum.fit(shapes.gaussian(sigma), stiffness=1).cost

    total, _ = _search(cost, 0.3, np.hypot(width / 4, _SOFTNESS), 1.25)
    if total < _SHARP_SIGMA:
        return None
    return GaussianKernel(sigma=round(float(np.sqrt(total**2 - _SOFTNESS**2)), 2))


def _disk(spectrum: Periodogram, width: int) -> DiskKernel | None:
    radius, cost = _search(lambda r: spectrum.fit(shapes.disk(r)).cost, 0.8, width / 2, 1.06)
    if radius < 1.3 or not _is_blurred(spectrum, cost):
        return None
    return DiskKernel(radius=round(radius, 2))


def _motion(spectrum: Periodogram, width: int) -> MotionKernel | None:
    def polar(end: np.ndarray) -> tuple[float, float]:
        length = float(np.clip(np.hypot(*end), 1, width))
        return length, float(np.degrees(np.arctan2(-end[0], end[1])))

    def cost(end: np.ndarray) -> float:
        return spectrum.fit(shapes.motion(*polar(end))).cost

    def refined(end: np.ndarray) -> optimize.OptimizeResult:
        simplex = end + 0.7 * np.eye(3, 2)
        options = {"initial_simplex": simplex, "xatol": 0.08, "fatol": 1, "maxfev": 25}
        return optimize.minimize(cost, end, method="Nelder-Mead", options=options)

    starts = sorted(_streak_ends(spectrum, width), key=cost)[:2]
    best = min(map(refined, starts), key=lambda result: result.fun)
    length, angle = polar(best.x)
    if length < 2.8 or not _is_blurred(spectrum, best.fun):
        return None
    return MotionKernel(length=round(length, 2), angle=round(angle, 1) % 180)


def _streak_ends(spectrum: Periodogram, width: int) -> np.ndarray:
    """Rows and columns that a streak may span: the cepstrum's pits, and a fan of lengths."""
    cepstrum = ndimage.gaussian_filter(spectrum.cepstrum(), 0.5)
    ends = np.moveaxis(np.indices(cepstrum.shape), 0, -1) - len(cepstrum) // 2
    length = np.linalg.norm(ends, axis=-1)
    pits = cepstrum == ndimage.minimum_filter(cepstrum, 3)
    pits &= (ends[..., 0] >= 0) & (length >= 2) & (length <= width + 1)
    deepest = ends[pits][np.argsort((cepstrum * np.sqrt(length))[pits])[:12]]
    turns = np.arange(8) * np.pi / 8
    return np.vstack([deepest, *(n * np.c_[np.sin(turns), np.cos(turns)] for n in (3, 6))])


def _search(
    cost: Callable[[float], float], low: float, high: float, step: float
) -> tuple[float, float]:
    """The best value and its cost: on a ladder of ratio `step`, then between its rungs."""
    ladder = np.geomspace(low, high, 3 + int(np.log(high / low) / np.log(step)))
    best = int(np.argmin([cost(value) for value in ladder]))
    bounds = ladder[max(best - 1, 0)], ladder[min(best + 1, len(ladder) - 1)]
    result = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 0.01})
    return float(result.x), float(result.fun)


def _is_blurred(spectrum: Periodogram, cost: float) -> bool:
    return cost < _LEAST_GAIN * spectrum.fit(np.ones((1, 1))).cost
