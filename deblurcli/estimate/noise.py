"""The noise in an image's finest detail, and how it grows with brightness."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.neighbours import box_mean, robust_rms
from deblurcli.settings.sections.noise import Noise


class Variance(NamedTuple):
    """A value v has the variance gain·v + base."""

    gain: float
    base: float


def white_sigma(crops: Sequence[np.ndarray], variances: Sequence[np.ndarray] = ()) -> float:
    """From high-pass filters that need only a few observed pixels in a row."""
    estimates: list[float] = []
    for orders in ((2, 2), (3, 0), (0, 3)):
        details = np.concatenate([_detail(crop, orders) for crop in crops], axis=None)
        if variances:
            inner = (..., slice(orders[0], None), slice(orders[1], None))
            details /= np.sqrt(np.concatenate([each[inner] for each in variances], axis=None))
        details = details[~np.isnan(details)]
        if details.size >= 200 or (details.size and not estimates and orders[1] == 3):
            # Mostly zeros is flat padding around the picture, unless there is hardly a picture.
            moving = details[details != 0]
            padded = 50 <= moving.size < details.size / 2
            estimates.append(1.015 * robust_rms(moving if padded else details))
    return min(estimates, default=0.0)


def banding(crops: Sequence[np.ndarray]) -> float:
    """The deviation of offsets that whole rows or columns share. Crops are grey and finite."""
    variances = [0.0]
    for crop, axis in product(crops, (-2, -1)):
        if min(crop.shape[-2:]) >= 32:
            detail = np.moveaxis(np.diff(crop, 4, axis), axis, -1) / 70**0.5
            # The two halves of a line agree on its offset, and on little else.
            left, right = (np.median(half, -2) for half in np.array_split(detail, 2, -2))
            variances.append((robust_rms(left + right) ** 2 - robust_rms(left - right) ** 2) / 4)
    return float(np.sqrt(max(2 * np.mean(variances[1:] or 0), 0)))


def variance_line(crops: Sequence[np.ndarray], lowest: float) -> Variance | None:
    """The line through variance against brightness, if it fits clearly better than a constant."""
    bins = _variances(crops)
    # Next to the darkest value, clipping lowers the variance of any noise.
    clear = bins[bins[:, 0] - lowest > 1.5 * np.sqrt(bins[:, 1])]
    mean, variance = (clear if len(clear) >= 3 else bins).T
    if len(mean) < 3 or np.ptp(mean) == 0:
        return None
    gain, base = np.polyfit(mean, variance, 1, w=1 / variance)
    fitted = gain * mean + base
    if fitted.min() <= 0 or gain <= 0:
        return None
    misfit, spread = np.std(np.log(variance / fitted)), np.std(np.log(variance))
    return Variance(float(gain), float(base)) if misfit < 0.6 * spread else None


def _detail(crop: np.ndarray, orders: tuple[int, int]) -> np.ndarray:
    """Finite differences, scaled so that white noise keeps its size."""
    gain = np.prod([(1, 2, 6, 20)[order] for order in orders])
    return np.diff(np.diff(crop, orders[0], -2), orders[1], -1) / np.sqrt(gain)


def _variances(crops: Sequence[np.ndarray]) -> np.ndarray:
    """Rows of mean and variance, each from the flatter half of a band of brightness."""
    columns = []
    for crop in crops:
        if min(crop.shape[-2:]) >= 5:
            mean = box_mean(crop, 5)
            slope = np.abs(mean[..., 2:, 1:-1] - mean[..., :-2, 1:-1])
            slope += np.abs(mean[..., 1:-1, 2:] - mean[..., 1:-1, :-2])
            table = np.stack([mean[..., 1:-1, 1:-1], slope, _detail(crop, (2, 2))]).reshape(3, -1)
            columns.append(table[:, :: len(crops) | 1])
    table = np.hstack(columns) if columns else np.empty((3, 0))
    table = table[:, ~np.isnan(table.sum(0))]
    table = table[:, np.argsort(table[0])]
    edges = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.87, 0.95, 0.985]) * table.shape[1]
    rows = []
    for mean, slope, detail in np.split(table, edges.astype(int), axis=1):
        if len(mean) >= 200:
            flat = slope <= np.median(slope)
            rows.append((mean[flat].mean(), robust_rms(detail[flat], 5) ** 2))
    return np.array([row for row in rows if row[1] > 0]).reshape(-1, 2)


def deviation(noise: Noise, values: np.ndarray) -> np.ndarray | float:
    """Of the noise in pixels of these values and of unit weight."""
    if noise.type != "poisson":
        return noise.sigma
    return np.sqrt(noise.gain * np.maximum(values - noise.offset, noise.gain) + noise.sigma**2)
