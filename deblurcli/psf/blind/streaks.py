"""The kernel from light streaks: at night every small lamp draws the camera's path."""

import numpy as np
from scipy import ndimage

from deblurcli.model.basis import Fourier

_CANDIDATES = 40
_ALIKE = 0.75
"""The correlation at which two streaks count as the same path."""
_WITNESSES = 4


def streak_kernel(crop: np.ndarray, size: int, sigma: float) -> np.ndarray | None:
    """The mean of the largest group of thin bright marks that look alike, if there is one."""
    smooth = ndimage.gaussian_filter(crop, 0.7)
    marks = smooth - ndimage.grey_opening(smooth, 9)
    patches = _patches(marks, size, max(2 * sigma, 0.04 * np.ptp(smooth)))
    if len(patches) < _WITNESSES:
        return None
    fourier = Fourier(patches.shape[1:])
    spectra = fourier.forward(patches)
    matches = np.array([fourier.inverse(spectra * own.conj()) for own in spectra])
    likeness = matches.max((2, 3))
    best = int(np.argmax(np.where(likeness > _ALIKE, likeness, 0).sum(1)))
    group = np.flatnonzero(likeness[best] > _ALIKE)
    if len(group) < _WITNESSES:
        return None
    shifts = (np.unravel_index(matches[best, i].argmax(), fourier.shape) for i in group)
    aligned = [
        np.roll(patches[i], np.negative(s), (0, 1)) for i, s in zip(group, shifts, strict=True)
    ]
    kernel = np.median(aligned, 0)
    kernel[kernel < 0.17 * kernel.max()] = 0
    # Straight marks are as likely to be part of the scene.
    if not kernel.any() or spreads(kernel)[0] < 2:
        return None
    middle = np.round(np.array(kernel.shape) // 2 - ndimage.center_of_mass(kernel)).astype(int)
    kernel = np.roll(kernel, middle, (0, 1))[(slice(size - size // 2, size + size // 2 + 1),) * 2]
    return kernel / kernel.sum()


def spreads(kernel: np.ndarray) -> np.ndarray:
    """A kernel's standard deviations along its shorter and its longer axis."""
    places = np.indices(kernel.shape).reshape(2, -1)
    return np.sqrt(np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), ddof=0)).clip(0))


def _patches(marks: np.ndarray, size: int, threshold: float) -> np.ndarray:
    """Each mark that is long and thin, alone in a square of its own, with a norm of 1."""
    labels, _ = ndimage.label(marks > threshold, np.ones((3, 3)))
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        mark = (marks[box] - threshold / 2) * (labels[box] == number)
        if min(mark.shape) >= 3 and 9 <= max(mark.shape) <= size and (mark > 0).mean() < 0.6:
            found.append(mark)
    found.sort(key=lambda mark: -mark.sum())
    patches = np.zeros((min(len(found), _CANDIDATES), 2 * size + 1, 2 * size + 1))
    for patch, mark in zip(patches, found, strict=False):
        top, left = size - np.array(mark.shape) // 2
        patch[top : top + len(mark), left : left + mark.shape[1]] = mark / np.linalg.norm(mark)
    return patches
