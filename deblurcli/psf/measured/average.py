"""A point spread function as the average of the isolated spots of an image or a volume."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from deblurcli.errors import SettingsError
from deblurcli.estimate.levels import FULL_SCALES
from deblurcli.psf.measured.bead import centre, cleaned
from deblurcli.psf.measured.profile import background, fwhm

_MOST = 200
"""More stars than this add time, but no accuracy."""
_SIGMAS = 8
"""How far a star must stand above the noise."""
_REACH = 2.5
"""Of the kernel from its centre, in full widths at half maximum."""
_BLOCK = 48
"""Pixels over which the sky counts as level."""


def average_stars(image: np.ndarray, size: int | None = None) -> tuple[np.ndarray, int]:
    """The kernel, not yet normalised, and the number of stars in it. `size` is its width."""
    known = np.isfinite(image)
    if not known.any() or min(image.shape[-2:]) < 9:
        raise SettingsError("no stars or beads were found: the image is empty or too small")
    filled = np.where(known, image, np.median(image[known]))
    light = filled - _sky(filled)
    unusable = ~known | _saturated(filled)
    widths = _typical_widths(light, unusable)
    places, heights = _peaks(light, np.maximum(widths / 4, 0.7))
    half = np.ceil(_REACH * widths).astype(int)
    if size is not None:
        half[-2:] = size // 2
    if light.ndim == 3 and len(places):  # A stack is often hardly deeper than its beads.
        room = np.median(np.minimum(places[:, 0], len(light) - 1 - places[:, 0]))
        half[0] = min(half[0], max(int(room) - 1, 1))
    stamps = []
    tree = KDTree(places / (half + widths))
    for number, place in enumerate(places):
        box = _box(place, half + 1)
        inside = (place > half).all() and (place + half + 1 < light.shape).all()
        if not inside or unusable[box].any() or _is_hot(light, place):
            continue
        near = tree.query_ball_point(tree.data[number], 1, p=np.inf)
        if np.count_nonzero(heights[near] > 0.03 * heights[number]) == 1:
            stamps.append(_aligned(light[box]))
        if len(stamps) == _MOST:
            break
    stamps = [stamp for stamp in stamps if stamp.sum() > 0]
    if not stamps:
        raise SettingsError(
            f"none of its {len(places)} spots is isolated, unsaturated and clear of the edge; "
            "a smaller `size` needs less room"
        )
    kept = _alike(np.array(stamps))
    weights = np.sqrt((kept**2).reshape(len(kept), -1).sum(1))
    return cleaned(np.tensordot(weights / weights.sum(), kept, 1), 0), len(kept)


def _sky(image: np.ndarray) -> np.ndarray:
    """Medians of lateral blocks, interpolated."""
    flat = image.reshape(-1, *image.shape[-2:])
    down, across = (max(n // _BLOCK, 1) for n in image.shape[-2:])
    levels = [
        [np.median(block) for block in np.array_split(strip, across, 2)]
        for strip in np.array_split(flat, down, 1)
    ]
    factors = np.divide(image.shape[-2:], (down, across))
    return ndimage.zoom(np.array(levels), factors, order=1, mode="nearest", grid_mode=True)


def _saturated(image: np.ndarray) -> np.ndarray:
    top = image == image.max()
    plateau = np.count_nonzero(top) > 2 and ndimage.label(top)[1] < np.count_nonzero(top)
    return top & (plateau or image.max() in FULL_SCALES)


def _peaks(light: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and heights of the spots, brightest first."""
    smooth = ndimage.gaussian_filter(light, sigmas)
    noise = 1.4826 * np.median(np.abs(smooth - np.median(smooth)))
    tops = smooth == ndimage.maximum_filter(smooth, 2 * np.ceil(sigmas).astype(int) + 1)
    tops &= smooth > max(_SIGMAS * noise, 1e-3 * smooth.max(), 0)
    labels, _ = ndimage.label(tops, np.ones((3,) * light.ndim))
    places = np.argwhere(tops)[np.unique(labels[tops], return_index=True)[1]]
    heights = smooth[tuple(places.T)]
    order = np.argsort(-heights, kind="stable")
    return places[order], heights[order]


def _typical_widths(light: np.ndarray, unusable: np.ndarray) -> np.ndarray:
    widths = []
    for place in _peaks(light, np.ones(light.ndim))[0]:
        if _is_hot(light, place) or unusable[_box(place, 2)].any():
            continue
        spot = light[_box(place, 32)]
        at = tuple(np.minimum(place, 32))
        if spot[at] <= 0:
            continue
        labels, _ = ndimage.label(spot > spot[at] / 4)
        widths.append(fwhm(np.where(labels == labels[at], spot, 0)))
        if len(widths) == 40:
            break
    if not widths:
        raise SettingsError("no unsaturated stars or beads stand out from the background")
    return np.median(widths, axis=0)


def _box(place: np.ndarray, half: np.ndarray | int) -> tuple[slice, ...]:
    return tuple(map(slice, np.maximum(place - half, 0), place + half + 1))


def _is_hot(light: np.ndarray, place: np.ndarray) -> bool:
    """Optics spread light into the neighbours; a faulty pixel does not."""
    around = light[_box(place, 1)]
    return bool(around.sum() < 1.4 * around.max())


def _aligned(stamp: np.ndarray) -> np.ndarray:
    """Without its background and its outermost pixels, and with its core in the middle."""
    stamp = stamp - background(stamp)[0]
    with np.errstate(all="ignore"):
        offset = np.nan_to_num(np.array(stamp.shape) // 2 - np.array(centre(stamp)))
    return ndimage.shift(stamp, offset, order=5, mode="nearest")[(slice(1, -1),) * stamp.ndim]


def _alike(stamps: np.ndarray) -> np.ndarray:
    """Those that differ from the median shape by little more than their noise explains."""
    flat = stamps.reshape(len(stamps), -1)
    norms = np.linalg.norm(flat, axis=1)
    typical = np.median(flat / norms[:, None], axis=0)
    typical /= np.linalg.norm(typical)
    misfit = ((flat - np.outer(flat @ typical, typical)) ** 2).sum(1)
    noise = flat.shape[1] * np.array([background(stamp)[1] for stamp in stamps]) ** 2
    excess = np.sqrt((misfit - 1.3 * noise).clip(0)) / norms
    return stamps[excess <= max(2.5 * np.median(excess), 0.05)]
