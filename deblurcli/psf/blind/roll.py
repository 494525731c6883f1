"""The search for a camera's shake that includes a roll about its axis.

As for one kernel, latent images and the blur are estimated in turn, from a coarse scale to the full
one. Here the blur is a density of the camera's poses, and the latent images are those of patches
all over the frame.

At each scale the search asks whether the blur does vary. It hands each patch the kernel of the
opposite place, which under a roll is another. If the patches are then explained as well as before,
one kernel will do, and the search ends. Most pictures leave it at a coarse scale, which is cheap.

All numbers in this file are set by hand, on simulated and on real shake.
"""

import math

import numpy as np
from scipy import ndimage

from deblurcli.estimate.rules import log_ratio
from deblurcli.psf.blind.forms import POINT, reach, recentred, rescaled
from deblurcli.psf.blind.latent import MOMENTUM, Schedule
from deblurcli.psf.blind.patches import Patches
from deblurcli.psf.blind.poses import Poses
from deblurcli.psf.blind.pyramid import RATIO, Pyramid
from deblurcli.psf.fields import node_places

_COARSEST = 170
"""Pixels along the frame's longer side, at the first scale."""
_WIDE = 0.015
"""Of that side. A blur of a longer reach starts from the best single kernel, others from a spot."""
_WIDEST = 130
"""Pixels across a kernel, beyond which no finer scale is tried."""
_OUTERMOST = 0.42 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
"""Where the patches in the corners lie, as shares of the frame's sides from its centre."""
_LEADS = (0.0, 0.012, 0.018, 0.022)
"""The least lead over the opposite kernels with which the search goes on, at each early scale."""
_CLEAR_LEAD, _RIVALRY, _LEAST_LEAD = 0.045, 0.09, 0.03
"""The same for its result to be taken; how much more for each natural logarithm by which it costs
more than the single kernel; and the least, since the cost favours any narrow kernel."""
_STRIDE, _LEAST_CELL, _MOST_NODES = 0.4, 64, 16
"""From one kernel of the field to the next, the roll's deviation moves a pixel by so much, unless
that puts them closer than so many pixels, or makes them more than so many along a side."""


def roll_of(
    frame: Pyramid, zoom: float, kernel: np.ndarray, linear: bool, insist: bool = False
) -> Poses | None:
    """At the scale of the picture, which is `zoom` times the frame's, as is the best single kernel.

    None if the blur does not clearly vary, unless the user insists.
    """
    shape = np.array(frame.whole(0).stored.shape)
    first = max(round(math.log(max(shape) / _COARSEST, RATIO)), 0)
    wide = reach(kernel) > _WIDE * zoom * max(shape)
    start = rescaled(kernel, RATIO**-first / zoom) if wide else POINT
    density = ndimage.gaussian_filter(np.pad(start[None], 2), (0.7, 0.6, 0.6), mode="constant")
    poses = Poses(density / density.sum(), float(np.hypot(*shape)) / 2 / RATIO**first)
    for stage, level in enumerate(range(first, -1, -1)):
        poses = poses.magnified(RATIO if stage else 1)
        side = poses.side(shape / RATIO**level * _OUTERMOST)
        patches, last = Patches(frame, level, side, linear), not level or RATIO * side > _WIDEST
        weight = 0.022 * 5 ** (level / 5)
        schedule = Schedule(0.022, 0.008, 8, 0.05) if last else Schedule(1.4 * weight, weight)
        poses = _refined(poses, patches, schedule)
        least = _LEADS[min(stage, len(_LEADS) - 1)]
        single = _reduced(kernel, zoom * RATIO**level, side) if last else None
        if (least or last) and not insist and not _varies(poses, patches, least, single):
            return None
        if last:
            break
    return poses.magnified(zoom * RATIO**level) if zoom * RATIO**level > 1 else poses


def field_of(poses: Poses, extent: tuple[int, ...]) -> np.ndarray:
    """Shaped (rows, columns, 1, height, width)."""
    cell = min(_STRIDE * poses.corner / max(poses.roll, 1e-3), max(extent) / 4)
    nodes = node_places(np.array(extent), max(cell, _LEAST_CELL, max(extent) / _MOST_NODES))
    places = nodes.reshape(-1, 2)
    kernels = poses.kernels(places, poses.side(places))
    return kernels.reshape(*nodes.shape[:2], 1, *kernels.shape[1:])


def _refined(poses: Poses, patches: Patches, schedule: Schedule) -> Poses:
    ahead = poses
    for step, weight in enumerate(schedule.weights):
        equations = patches.equations(ahead.kernels(patches.places, patches.side), weight)
        new = ahead.fitted(equations, patches.places, schedule.ridge)
        density = np.maximum(new.density + MOMENTUM * (step > 0) * (new.density - poses.density), 0)
        poses, ahead = new, new._replace(density=density / density.sum())
    return poses


def _reduced(kernel: np.ndarray, factor: float, side: int) -> np.ndarray:
    return rescaled(kernel, 1 / factor, side) if factor > 1 else recentred(kernel, side)


def _varies(poses: Poses, patches: Patches, least: float, single: np.ndarray | None) -> bool:
    """Whether the lead is at least this, or at the last scale as much as the single kernel asks."""
    places, side = patches.places, patches.side
    own, opposite = (patches.costs(poses.kernels(way * places, side)) for way in (1, -1))
    if single is not None:
        theirs = patches.costs(np.broadcast_to(single, (len(places), side, side)))
        least = max(_CLEAR_LEAD + _RIVALRY * log_ratio(own.sum(), theirs.sum()), _LEAST_LEAD)
    return _lead(own, opposite) >= least


def _lead(own: np.ndarray, opposite: np.ndarray) -> float:
    """The share by which the patches cost more under the kernels of the opposite places.

    Both sets hold the same kernels, so the cost's liking for a narrow one plays no part.
    """
    # In a mean of shares, a few patches of high contrast cannot decide.
    scale = (own + opposite) / 2 + 0.1 * own.mean() + 1e-20
    return float(np.mean(((opposite - own) / scale).clip(-0.25, 0.25)))
