"""From the image of a bead or a star to a kernel."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from deblurcli.errors import SettingsError
from deblurcli.psf.measured.profile import background, fwhm, peak

_LIT, _WORSE = 0.1, 0.1
"""Of the peak, the light whose centroid counts; and the pixels by which a move may worsen that.
Set by hand."""
_SMOOTHING = 1.2
"""Pixels, for the parts too faint to trust one by one."""
_FAINT = 1e-4
"""The share of the light that trimming may cost along each axis."""


def cleaned(values: np.ndarray, level: float) -> np.ndarray:
    """Without the background, the noise, and light that is not joined to the brightest spot."""
    noise = background(values)[1]
    values = values - level
    smooth = ndimage.gaussian_filter(values, _SMOOTHING)
    floor = 3 * background(smooth)[1]
    if smooth.max() <= 2 * floor:
        raise SettingsError("nothing stands out from the background, so it cannot be prepared")
    labels, _ = ndimage.label(smooth > floor)
    joined = labels == labels[peak(smooth)]
    if not noise:
        return np.where(joined, values, 0).clip(0)
    trust = (smooth / (5 * noise)).clip(0, 1) ** 2
    fade = (smooth / max(floor, 1e-300) - 1).clip(0, 1)
    return (joined * fade * (trust * values + (1 - trust) * smooth)).clip(0)


def centre(values: np.ndarray) -> list[float]:
    """The centroid of the core, which uneven wings do not pull aside."""
    top = peak(ndimage.gaussian_filter(values, _SMOOTHING))
    above = (values - values[top] / 3).clip(0)
    labels, _ = ndimage.label(above > 0)
    if not labels[top]:  # A ring, as out of focus.
        return list(ndimage.center_of_mass(values))
    return list(ndimage.center_of_mass(above * (labels == labels[top])))


def regridded(values: np.ndarray, middle: Sequence[float], steps: Sequence[float]) -> np.ndarray:
    """The light in new pixels, each `steps` old ones wide, with `middle` at their centre."""
    for axis, (at, step) in enumerate(zip(middle, steps, strict=True)):
        count = values.shape[axis]
        half = math.ceil((max(at, count - 1 - at) + 0.5) / step - 0.5)
        edges = (at + 0.5 + (np.arange(-half, half + 2) - 0.5) * step).clip(0, count)
        running = np.insert(values.cumsum(axis), 0, 0, axis)
        with np.errstate(all="ignore"):  # Slopes that are all but zero overflow harmlessly.
            curve = PchipInterpolator(np.arange(count + 1), running, axis)
        values = np.diff(curve(edges), axis=axis)
    return values


def trimmed(values: np.ndarray) -> np.ndarray:
    """Without the borders that hold next to no light; the centre stays where it is."""
    for axis, width in enumerate(fwhm(values)):
        light = values.sum(tuple(a for a in range(values.ndim) if a != axis))
        away = np.abs(np.arange(len(light)) - len(light) // 2)
        inside = np.bincount(away, light).cumsum()
        reach = max(float(np.argmax(inside >= (1 - _FAINT) * inside[-1])), width)
        values = values.compress(away <= reach, axis)
    return values


def recentred(kernel: np.ndarray) -> np.ndarray:
    """With its core moved onto the central pixel, if it is less than a pixel away.

    A kernel that is lopsided but well placed, such as a shake, is not moved sideways.
    """
    middle = np.array(kernel.shape) // 2
    offset = middle - np.array(centre(kernel))
    lit = np.where(kernel > _LIT * kernel.max(), kernel, 0)
    light = (ndimage.center_of_mass(lit) - middle)[-2:]
    if np.linalg.norm(light + offset[-2:]) > np.linalg.norm(light) + _WORSE:
        offset[-2:] = 0
    if not 0.02 < np.abs(offset).max() < 1:
        return kernel
    moved = ndimage.shift(kernel, offset, mode="nearest").clip(min(kernel.min(), 0))
    return moved / moved.sum()
