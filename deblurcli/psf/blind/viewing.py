"""The part of an image in which a kernel is sought, and whether it shows anything.

All numbers in this file are set by hand.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from deblurcli.estimate.neighbours import box_mean
from deblurcli.estimate.noise import white_sigma
from deblurcli.image.source import Source, binned
from deblurcli.psf.blind.pyramid import GreyPlanes, Pyramid, grey_planes

_SIDE, _SLACK = 1800, 1.2
"""A picture is cut to this side, if it is more than so many times as long."""
_LEAST_SIDE = 24
_CRISP = 0.45
"""Of an edge's rise over three pixels, the share in one pixel above which it looks sharp."""


def pyramid_of(sources: Sequence[Source]) -> Pyramid | None:
    """None if no image has enough structure."""
    pictures = [_planes_of(each) for each in sources if min(each.layout.extent) >= _LEAST_SIDE]
    pictures = [
        each for each in pictures if _structure(each.stored) > 3 * white_sigma([each.stored])
    ]
    return Pyramid(pictures) if pictures else None


def whole_frame(source: Source, pyramid: Pyramid) -> tuple[Pyramid, int]:
    """A pyramid of all of the source's middle plane, and by what factor that is reduced."""
    extent, indices = source.layout.extent, source.layout.indices()
    if pyramid.whole(0).stored.shape == extent:
        return pyramid, 1
    zoom = math.ceil(max(extent) / (_SLACK * _SIDE))
    tops = range(0, extent[0], 256 * zoom)
    boxes = ((slice(top, min(top + 256 * zoom, extent[0])), slice(0, extent[1])) for top in tops)
    strips = [
        binned(source.read(indices[len(indices) // 2], box, np.float32), zoom) for box in boxes
    ]
    return Pyramid([grey_planes(np.concatenate(strips, 1) / source.full_scale())]), zoom


def looks_sharp(pyramid: Pyramid) -> bool:
    """Whether the strongest edges rise abruptly, in every direction."""
    crop = pyramid.crops(0, 512)[0].stored
    shares, noise = [], 16 * white_sigma([crop]) ** 2
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        moved = (np.roll(crop, (n * down, n * across), (0, 1)) - crop for n in (1, 3))
        near, far = (np.percentile(np.abs(step[3:-3, 3:-3]), 99.5) for step in moved)
        shares.append(np.sqrt(max(near**2 - noise, 0)) / far if far else 1.0)
    return bool(min(shares) > _CRISP)


def _planes_of(source: Source) -> GreyPlanes:
    """From the middle plane, where edges run in every direction."""
    indices = source.layout.indices()
    index, spans = indices[len(indices) // 2], []
    for n in source.layout.extent:
        starts = np.linspace(0, n - _SIDE, 5)[[2, 1, 3]].astype(int) if n > _SLACK * _SIDE else None
        spans.append([slice(0, n)] if starts is None else [slice(s, s + _SIDE) for s in starts])

    def interest(box: tuple[slice, ...]) -> float:
        with np.errstate(invalid="ignore"):
            return _structure(source.raw(index, box)[:, ::6, ::6].mean(0))

    boxes = list(product(*spans))
    box = max(boxes, key=interest) if len(boxes) > 1 else boxes[0]
    return grey_planes(source.read(index, box) / source.full_scale())


def _structure(crop: np.ndarray) -> float:
    """The strength of coarse edges in their weakest direction."""
    smooth = np.where(np.isfinite(crop), box_mean(crop, 5), np.nan)[::2, ::2]
    steps = np.array(
        [smooth[3:, :-3] - smooth[:-3, :-3], smooth[:-3, 3:] - smooth[:-3, :-3]], float
    )
    steps[~np.isfinite(steps)] = 0
    tensor = np.einsum("ayx,byx->ab", steps, steps) / max(steps[0].size, 1)
    return 5 * float(np.sqrt(max(np.linalg.eigvalsh(tensor)[0], 0)))
