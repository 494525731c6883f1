"""Whether one kernel suits the whole frame, judged by the widths of clean edges all over it.

A kernel is estimated where the picture has its best edges. Elsewhere a subject may have moved, or
have been nearer to a camera that moved. All numbers in this file are set by hand.
"""

import math
from itertools import chain

import numpy as np

from deblurcli.estimate.edges import edges_of, median_of
from deblurcli.image.source import Source
from deblurcli.psf.blind.forms import rescaled, spreads

_LEAST_SIDE = 200
_SPREADS = 0.9, 4.5
"""Pixels. A kernel of less deviation across an edge does not show in it, and the picture is reduced
until the kernel has no more."""
_LADDER = np.geomspace(0.3, 2.2, 17)
_DIRECTIONS = 16
_PARTS = (
    ("top left", "top", "top right"),
    ("left", "centre", "right"),
    ("bottom left", "bottom", "bottom right"),
)
_LEAST_WEIGHT, _TELLING_WEIGHT = 4, 9
"""Of a part's edges, for it to count among the others, and for it to raise a doubt alone. A clean
edge of usual contrast has about 0.3."""
_SHARPER, _SOFTER = 0.68, 1.35
"""Times the kernel's width: that of a part which the kernel harms, and that of most parts if the
kernel is not the picture's blur."""


def uneven_blur(source: Source, kernel: np.ndarray) -> str | None:
    """A doubt, if the edges show another blur than this flat kernel."""
    extent, spread = np.array(source.layout.extent), spreads(kernel)[1]
    reduction = math.ceil(spread / _SPREADS[1])
    if spread < _SPREADS[0] or min(extent) < _LEAST_SIDE * reduction:
        return None
    edges = edges_of(source, reduction)
    scales = edges.scales(
        rescaled(kernel, 1 / reduction) if reduction > 1 else kernel, _LADDER, _DIRECTIONS
    )
    weights = scales.weights * (scales.spreads > max(_SPREADS[0], spread / reduction / 2))
    numbers = (3 * edges.places // extent).astype(int) @ [3, 1]
    parts = {name: weights * (numbers == n) for n, name in enumerate(chain(*_PARTS))}
    widths = {
        name: median_of(scales.factors, own)
        for name, own in parts.items()
        if own.sum() > _LEAST_WEIGHT
    }
    telling = [name for name in widths if parts[name].sum() > _TELLING_WEIGHT]
    if telling and widths[sharpest := min(telling, key=widths.__getitem__)] < _SHARPER:
        return (
            f"the {sharpest} of the picture is sharper than the kernel allows, and may have been "
            "harmed; compare with the input, or restore only the blurred part with --subject"
        )
    if len(widths) > 3 and np.median(list(widths.values())) > _SOFTER:
        return (
            "most of the picture is softer than the kernel explains, as where subjects have moved; "
            "compare with the input, or restore one part by itself with --subject"
        )
    return None
