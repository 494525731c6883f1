"""A lens that is softer towards the corners, and whose colours differ in magnification.

The blur is a Gaussian whose variance grows with the second and the fourth power of the distance
from the centre, as that of the common aberrations does. Its width is read from the picture's clean
edges. Eboli, Morel and Facciolo also correct a lens with local Gaussians and a shift of the
colours, in *Fast Two-step Blind Optical Aberration Correction*.

All numbers in this file are set by hand, on simulated lenses.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from deblurcli.estimate.edges import crops_across, edges_of, median_of
from deblurcli.image.source import Source
from deblurcli.psf.fields import node_places
from deblurcli.psf.models import shapes

_UNIT, _SIGMAS = 3, np.geomspace(0.35, 5.5, 32)
"""The sigma of the kernel that is magnified, and those that are tried."""
_RINGS = np.array([0.25, 0.4, 0.55, 0.7, 0.82])
"""Where one ring of the frame ends and the next begins, as shares of the way to the corner."""
_OUTER = 0.62
_LEAST_WEIGHT = 0.5
"""Of the edges in a ring, or in a corner. A clean edge of usual contrast has about 0.3."""
_INNER, _RISE = 0.3, (1.5, 3.3)
"""How many times as wide a lens's blur is near the corners as at that share of the way there. A
larger rise is that from a sharp subject to its background."""
_SOFTER, _SCATTER = 0.45, 0.27
"""In natural logarithms: how much softer than the law a corner's edges may be, and how far the
usual edge may be from it."""
_LEAST_FRINGE = 0.25
"""Pixels at the corner. The colours of a picture without fringes seem to differ by less."""
_NODES = 9
"""Kernels along the frame's longer side."""


class Lens(NamedTuple):
    terms: np.ndarray
    """Of the variance, as a polynomial in the squared share of the way to the corner."""
    plausible: bool
    """Whether the edges follow that law, and rise as a lens's do."""

    def sigma(self, radius: np.ndarray | float) -> np.ndarray:
        return np.sqrt(np.polynomial.polynomial.polyval(np.square(radius), self.terms))


def lens_of(source: Source) -> Lens | None:
    """None if too few rings of the frame have clean edges."""
    edges, half = edges_of(source), np.array(source.layout.extent) / 2
    scales = edges.scales(shapes.gaussian(_UNIT, 8 * _UNIT + 1), _SIGMAS / _UNIT, 1)
    sigmas, weights, offsets = _UNIT * scales.factors, scales.weights, edges.places - half
    radii = np.hypot(*offsets.T) / np.hypot(*half)
    rings = _parts(np.searchsorted(_RINGS, radii), weights)
    if len(rings) < len(_RINGS) - 1:
        return None
    radius, sigma = (
        np.array([median_of(a[k], weights[k]) for k in rings]) for a in (radii, sigmas)
    )
    powers = radius[:, None] ** [0, 2, 4] / sigma[:, None] ** 2
    terms = optimize.nnls(powers, np.ones(len(rings)))[0]
    lens = Lens(np.maximum(terms, [_SIGMAS[0] ** 2, 0, 0]), False)
    off, outer = np.log(sigmas / lens.sigma(radii)), weights * (radii > _OUTER)
    corners = [median_of(off[k], outer[k]) for k in _parts((offsets > 0) @ [2, 1], outer)]
    rise = lens.sigma(_RINGS[-1]) / lens.sigma(_INNER)
    even = len(corners) > 1 and max(corners) < _SOFTER
    close = median_of(np.abs(off), weights) < _SCATTER
    return lens._replace(plausible=bool(even and close and _RISE[0] < rise < _RISE[1]))


def field_of(lens: Lens, source: Source) -> np.ndarray:
    """Shaped (rows, columns, channels, height, width)."""
    extent = np.array(source.layout.extent)
    places = node_places(extent, max(extent) / _NODES)
    sigmas = lens.sigma(np.hypot(*places.T).T / np.hypot(*extent / 2)).clip(max=_SIGMAS[-1])
    shifts = _magnifications(source)[:, None] * places[:, :, None]
    reach = int(3.3 * sigmas.max() + np.abs(shifts).max()) + 1
    taps = np.arange(-reach, reach + 1) - shifts[..., None]
    down, across = np.moveaxis(np.exp(-0.5 * np.square(taps / sigmas[..., None, None, None])), 3, 0)
    kernels = down[..., None] * across[..., None, :]
    return kernels / kernels.sum((3, 4), keepdims=True)


def _parts(labels: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """The edges of each label that has enough of them."""
    parts = (labels == label for label in np.unique(labels))
    return [part for part in parts if weights[part].sum() > _LEAST_WEIGHT]


def _magnifications(source: Source) -> np.ndarray:
    """By what share each colour's image is larger than green's, or one zero without fringes.

    A plane that is shifted against another differs from it by the shift times their slope. That is
    solved by least squares on slopes along the radius, which a surface's colour hardly affects.
    """
    if source.layout.samples != 3:
        return np.zeros(1)
    extent, indices, sums = source.layout.extent, source.layout.indices(), np.zeros((2, 3))
    for box in crops_across(extent):
        planes = source.encoded(source.read(indices[len(indices) // 2], box, np.float32))
        offsets = np.mgrid[box] + 0.5 - np.reshape(extent, (2, 1, 1)) / 2
        radius = np.hypot(*offsets) + 1e-3
        outwards = (offsets / radius).astype(np.float32)[:, None]
        slope = (
            np.gradient(ndimage.gaussian_filter(planes, (0, 2.5, 2.5)), axis=(1, 2)) * outwards
        ).sum(0)
        bend = (np.gradient(slope, axis=(1, 2)) * outwards).sum(0)
        busy = ndimage.gaussian_filter(np.square(slope).sum(0), 4)
        weight = radius / (busy + (source.full_scale() / 255) ** 2) ** 0.75
        shifted = (slope[1] * bend - slope * bend[1]) / 2
        sums += np.nansum([weight * shifted, weight * radius * bend * bend[1]], (2, 3))
    shares = np.divide(sums[0], sums[1], out=np.zeros(3), where=sums[1] > 0)
    return shares if np.abs(shares).max() * math.hypot(*extent) / 2 > _LEAST_FRINGE else np.zeros(1)
