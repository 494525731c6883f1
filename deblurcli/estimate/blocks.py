"""The power spectra of an image's blocks, from its calmest to its busiest.

This is Welch's method, *The Use of Fast Fourier Transform for the Estimation of Power Spectra*,
except that the blocks are sorted before they are averaged. Noise is the same in calm and in busy
blocks, and the scene is not, which helps to tell the two apart. It also keeps a few bright objects
from ruling the result, since they fill only the busiest blocks.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from deblurcli.estimate.neighbours import width
from deblurcli.model.basis import Fourier
from deblurcli.model.core import core_of

GROUPS = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.95, 1])
"""The shares of the blocks at which one group ends and the next begins. Set by hand."""
_SIDES, _WIDTHS, _DEPTH = (48, 128), 20, 16
"""A block is so many of the kernel's deviations wide, within these limits, and has at most so many
planes. Set by hand: a smaller block blurs the kernel's spectrum, and a larger one mixes regions."""


class Plane(NamedTuple):
    """One crop, as its spectrum is measured."""

    grey: np.ndarray
    """Without gaps."""
    variance: np.ndarray
    """Of each pixel's noise, up to one common factor."""
    window: np.ndarray
    """From 0 to 1 with soft edges, how far each pixel counts."""


class Spectra(NamedTuple):
    """Means over *cells*: sets of frequencies with about the same radius and the same |K|."""

    power: np.ndarray
    """Shaped (groups, cells), in units in which a pixel of variance 1 has the power 1."""
    blocks: np.ndarray
    """In each group, counting only those that do not overlap."""
    members: np.ndarray
    """The frequencies in each cell."""
    frequency: np.ndarray
    """In cycles a pixel."""
    transfer: np.ndarray
    """|K|², as the block's window smears it."""
    laplacian: np.ndarray
    """From the power of an image to that of its gradient."""
    binomial: np.ndarray
    """The power that interpolating between neighbours lets through."""
    cosine: np.ndarray
    """Its product with a spectrum sums to the covariance of neighbouring pixels."""


def spectra_of(planes: Sequence[Plane], kernel: np.ndarray) -> Spectra | None:
    """None if the crops are too small or too flat to have a spectrum."""
    room = np.min([plane.grey.shape for plane in planes], 0) - 2
    if room.min() < 6 or room.prod() < 700:
        return None
    reach = max(width(kernel[None, None], axis) for axis in (-2, -1))
    side = 32 if len(room) == 3 else 16 * int(np.clip(_WIDTHS * reach, *_SIDES) // 16)
    fourier = Fourier(tuple(map(int, np.minimum(room, (_DEPTH, side, side)[-len(room) :]))))
    window = reduce(np.multiply.outer, map(_hann, fourier.shape))
    angles = np.broadcast_arrays(*map(fourier.frequencies, fourier.axes))
    frequency = np.sqrt(np.square(angles).sum(0)) / (2 * np.pi)
    laplacian = (2 - 2 * np.cos(angles)).sum(0)

    # The Laplacian flattens the spectrum, which keeps strong frequencies from leaking.
    inner = (slice(1, -1),) * len(room)
    details = np.concatenate(
        [_cut(_laplacian(p.grey) * p.window[inner], fourier.shape) for p in planes]
    )
    variances = np.concatenate(
        [_cut((p.variance * p.window**2)[inner], fourier.shape) for p in planes]
    )
    variances = (variances * window**2).reshape(len(variances), -1).sum(1)
    power = np.square(np.abs(fourier.forward(details * window)))
    point = np.ones((1,) * len(room))
    gram = _smeared(point, window, 2)
    if kernel.ndim == 3:  # Its haze is too smooth to show in a block.
        kernel = core_of(kernel[None, None]).taps[0, 0]
    transfer = _smeared(kernel, window, 1) / _smeared(point, window, 1)
    binomial = _smeared(point * np.outer([1, 2, 1], [1, 2, 1]) / 16, window, 2) / gram

    # Straight edges, banding and the seams of JPEG put their power on the axes.
    off_axis = [np.abs(angles[n]) > 3 * np.pi / fourier.shape[n] for n in (-2, -1)]
    used = (frequency > 0) & ((frequency < 0.1) | np.all(off_axis, 0))
    ring = (28 * np.sqrt(frequency[used])).astype(int)
    level = (-1.5 * np.log(transfer[used].clip(1e-12))).clip(0, 40).astype(int)
    _, cell, members = np.unique(64 * ring + level, return_inverse=True, return_counts=True)
    mean = (cell == np.arange(len(members))[:, None]).astype(np.float32) / members[:, None]
    columns = [frequency[used], transfer[used].clip(1e-12), laplacian[used]]
    columns += [binomial[used].clip(1e-12), np.cos(angles[-2:]).mean(0)[used]]
    shared = [mean @ column for column in columns]

    power = (power[:, used] / gram[used]) @ mean.T
    noisy = (variances > 0.2 * np.median(variances)) & (power.min(1) > 0)
    if not noisy.any():
        return None
    groups, counts = _grouped(power[noisy] / variances[noisy, None], members * shared[1])
    area = sum(plane.grey.size for plane in planes) / window.size
    return Spectra(groups, counts * area / len(variances), members, *shared)


def _grouped(power: np.ndarray, passed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's mean, in which no block counts for more than the group's middle one."""
    activity = power @ passed
    order, means, counts = np.argsort(activity), [], []
    for start, stop in zip(GROUPS[:-1] * len(order), GROUPS[1:] * len(order), strict=True):
        own = order[int(start) : max(int(stop), int(start) + 1)]
        means.append(np.average(power[own], 0, 1 / activity[own].clip(np.median(activity[own]))))
        counts.append(stop - start)
    return np.array(means), np.array(counts)


def _cut(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Blocks that overlap by about a half, in a stack."""
    starts = (
        np.linspace(0, n - side, 1 + round(2 * (n - side) / side)).astype(int)
        for n, side in zip(image.shape, shape, strict=True)
    )
    return sliding_window_view(image, shape)[np.ix_(*starts)].reshape(-1, *shape)


def _hann(n: int) -> np.ndarray:
    line = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
    return line / np.sqrt(np.square(line).sum())


def _smeared(taps: np.ndarray, window: np.ndarray, order: int) -> np.ndarray:
    """The power of a filter after so many derivatives, as blocks under this window show it."""
    sides = zip(window.shape, taps.shape, strict=True)
    steps = [max(2, 1 + -(-k // n)) for n, k in sides]
    fourier = Fourier(tuple(n * step for n, step in zip(window.shape, steps, strict=True)))
    power, smear = (np.abs(fft.rfftn(each, fourier.shape)) ** 2 for each in (taps, window))
    power *= fourier.laplacian() ** order
    lags = fourier.inverse(power + 0j) * fourier.inverse(smear + 0j)
    return fourier.forward(lags).real[tuple(slice(None, None, step) for step in steps)]


def _laplacian(image: np.ndarray) -> np.ndarray:
    inner = [slice(1, -1)] * image.ndim
    lines = (image[(*inner[:a], slice(None), *inner[a + 1 :])] for a in range(image.ndim))
    return reduce(np.add, (np.diff(each, 2, axis) for axis, each in enumerate(lines)))
