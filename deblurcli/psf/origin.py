"""Kernels as code that multiplies Fourier transforms holds them.

Such code wraps a PSF round the array's edges, so that its centre lies on the first corner. Or it
holds the PSF's transform, the optical transfer function (OTF). The numbers here are set by hand.
"""

import numpy as np

WRAPPED = "has its centre on a corner, as for an FFT, so it was recentred"
OTF = "an optical transfer function (OTF); if so, give the PSF, the real part of its inverse FFT"

_LEAST_SIDE = 5
"""In a smaller array, every pixel is near a corner."""
_LEAST_OTF_SIDE, _WIDEST_CUTOUT = 32, 127
_LEVELS = (0.03, 0.1, 0.3)
"""Shares of the peak at which the light is outlined. Faint trails need the low, noise the high."""


def examined(values: np.ndarray, axes: str, unwrap: bool = True) -> tuple[np.ndarray, list[str]]:
    """The kernel with its centre in the middle, and what to say of it, less the subject."""
    remarks = [f"peaks at 1 and is wide, like the magnitude of {OTF}"] * _is_otf(values, axes)
    if not unwrap or (moved := _unwrapped(values, axes)) is None:
        return values, remarks
    return moved, [*remarks, WRAPPED]


def _unwrapped(values: np.ndarray, axes: str) -> np.ndarray | None:
    """The kernel with its centre moved from index 0 to `size // 2`; None if it is not wrapped."""
    flat = _flat(values, axes)
    if max(flat.shape) < _LEAST_SIDE or not np.isfinite(values).all():
        return None
    background = np.percentile(flat, 10) if flat.size > _LEAST_SIDE**2 else 0
    light = (flat - background).clip(0)
    edge = max(light[0].max(), light[:, 0].max())
    corners = light[:: max(len(light) - 1, 1), :: max(light.shape[1] - 1, 1)]
    if edge <= _LEVELS[0] * light.max() or np.count_nonzero(corners) == np.count_nonzero(light):
        return None
    # Of an odd side, `fftshift` puts the centre on the last index, and `ifftshift` on the first.
    first = _peaks_at_origin(light)
    last = not first and _peaks_at_origin(np.roll(light, np.mod(light.shape, 2), (0, 1)))
    if not (first or last or _joins_across_edges(light)):
        return None
    for axis, name in enumerate(axes):
        side = values.shape[axis]
        if name in "YX" or (name in "ZQ" and _is_wrapped_in_depth(values, axis)):
            values = np.roll(values, (side + last) // 2, axis)
    return values


def _is_otf(values: np.ndarray, axes: str) -> bool:
    """Whether it peaks at exactly 1, is symmetric, and is wider than its own transform.

    A PSF that was scaled to a peak of 1 can be all that too, but is then a small, odd cutout.
    """
    if not np.isclose(values.max(), 1, 0, 1e-5):
        return False
    flat = _flat(values, axes)
    if min(flat.shape) < _LEAST_OTF_SIDE or (flat > 1 - 1e-9).sum() > max(flat.shape):
        return False
    cutout = all(n % 2 and n <= _WIDEST_CUTOUT for n in flat.shape)
    readings = [flat] if cutout else [flat, np.fft.ifftshift(flat)]
    wide = np.abs(flat).sum() > flat.size**0.5
    return bool(wide and any(each[0, 0] > 1 - 1e-5 and _is_even(each) for each in readings))


def _flat(values: np.ndarray, axes: str) -> np.ndarray:
    """The brightest of the planes and channels at each pixel."""
    return values.max(tuple(i for i, axis in enumerate(axes) if axis not in "YX"))


def _is_even(flat: np.ndarray) -> bool:
    """Whether a half turn about index 0 leaves it nearly as it is."""
    turned = np.roll(flat[::-1, ::-1], 1, (0, 1))
    return bool(np.abs(flat - turned).sum() <= 0.1 * np.abs(flat).sum())


def _peaks_at_origin(light: np.ndarray) -> bool:
    """Whether a symmetric spot lies round index 0, though it may fill the array."""
    lines = light.sum(1), light.sum(0)
    wrapped, stored = (sum(_spread(line, centred) for line in lines) for centred in (False, True))
    # A streak along the array's edges is as bright at their middles as at the corner.
    fades = max(edge.min() for edge in (light[0], light[:, 0]) if len(edge) > 1)
    peak = light.max()
    return bool(
        light[0, 0] >= 0.99 * peak
        and fades < 0.9 * peak
        and wrapped < 0.75 * stored
        and _is_even(light)
    )


def _joins_across_edges(light: np.ndarray) -> bool:
    """Whether pieces at opposite edges make a shape of any form, with darkness around it."""
    mirrored = np.abs(light - light[::-1, ::-1]).sum() <= 0.05 * light.sum()
    if mirrored and (min(light.shape) == 1 or light[0, 0] < 0.99 * light.max()):
        return False  # It is centred as it stands.
    for level in _LEVELS:
        bright = np.where(light > level * light.max(), light, 0)
        moved = np.fft.fftshift(bright)
        rims = (moved.take([0, -1], axis) for axis in (0, 1) if moved.shape[axis] > 1)
        if not any(rim.any() for rim in rims):
            # The chance that two photons land in one piece rises when pieces join.
            after, before = (np.square(_pieces(each)).sum() for each in (moved, bright))
            if after > 1.02 * before:
                return True
    return False


def _pieces(bright: np.ndarray) -> np.ndarray:
    """The light in each connected piece. Pixels that touch only by a corner are apart."""
    from scipy.ndimage import label

    return np.bincount(label(bright)[0].ravel(), bright.ravel())[1:]


def _is_wrapped_in_depth(values: np.ndarray, axis: int) -> bool:
    """A stack may have been wrapped plane by plane. Each has the same light, but not the peak."""
    peaks = values.max(tuple(a for a in range(values.ndim) if a != axis))
    peaks = np.square(peaks - peaks.min())
    ends = min(peaks[0], peaks[-1]) > peaks[len(peaks) // 2]
    return bool(ends and _spread(peaks, False) < 0.5 * _spread(peaks, True))


def _spread(line: np.ndarray, centred: bool) -> float:
    """The second moment about the middle, or about index 0 of a ring."""
    offsets = np.arange(len(line)) - len(line) // 2
    return float(line @ np.square(offsets if centred else np.fft.ifftshift(offsets)))
