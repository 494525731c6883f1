"""The haze of a volume is solved once on a coarse grid, so that its tiles can be small.

A widefield PSF spreads light over hundreds of pixels, but only its core holds any detail. So the
volume is first restored in bins, with the whole PSF. That gives each tile a scene to start from,
and the haze that lies over it. The tile is then solved with the core alone, and with the haze as a
known background. A very wide volume has a coarse solve for each *block* of tiles.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from deblurcli.image.source import Index, Source
from deblurcli.model.arrays import Window
from deblurcli.model.bins import binned_kernel, binned_means, enlarged
from deblurcli.model.blur import Blur
from deblurcli.model.core import Core, core_of
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import RichardsonLucy
from deblurcli.solvers.fast import richardson_lucy

COARSE_STEPS = 80
"""Of accelerated Richardson-Lucy. Set by hand."""
_MARGIN = 0.5
"""The share of the PSF's reach by which the coarse scene extends sideways. Its faintest haze then
wraps round into the margin opposite. Derived: with less it would wrap into the image."""
_CONTEXT = 8
"""Bins round a tile that cover its scene's margins and the reach of the interpolation."""


def has_haze(preset: Preset | Resolved, psf: Psf) -> bool:
    """Whether the image is solved in this way. A named objective is solved as it was stated."""
    engine = preset.algorithm.type == "auto" and preset.algorithm.coarse
    plain = len(psf.size) == 3 and len(psf.taps) == 1 and preset.boundary == "unknown"
    fidelity, terms = preset.fidelity, chosen(preset.regulariser, ())
    # Under `kl`, the solver of the other priors takes no background that varies.
    able = fidelity.type != "kl" or any(term.type == "roughness" for term in terms)
    return engine and plain and able and (fidelity.type == "auto" or fidelity.reweight)


class Haze(NamedTuple):
    """Of a block or of a tile, in bins."""

    core: Core
    scene: np.ndarray
    """With as many further planes on each side as the core reaches."""
    haze: np.ndarray
    origin: tuple[int, int]
    """The row and the column of pixels at which the bins start."""

    def part(self, window: Window) -> "Haze":
        """What a tile needs, with its origin counted from the tile's."""
        cuts: list = []
        origin = []
        for side, start, size in zip(window[1:], self.origin, self.core.bins, strict=True):
            first = max((side.start - start) // size - _CONTEXT, 0)
            cuts.append(slice(first, (side.stop - start) // size + _CONTEXT))
            origin.append(start + first * size - side.start)
        scene, haze = (each[..., *cuts].copy() for each in (self.scene, self.haze))
        return self._replace(scene=scene, haze=haze, origin=(origin[0], origin[1]))

    def added_to(self, problem: Problem) -> Problem:
        """A tile's problem, whose blur is the core, with the haze and the scene to start from."""
        blur = problem.blur
        haze = enlarged(self.haze, self._places(blur.image, (0, 0)))
        planes, *margins = (before for before, _ in blur.margins)
        scene = self.scene[:, blur.reach[0][0] - planes :][:, : blur.scene[0]]
        first = enlarged(scene, self._places(blur.scene, margins))
        return replace(problem, fidelity=problem.fidelity.behind(haze), first=first)

    def _places(self, shape: Sequence[int], margins: Sequence[int]) -> list[np.ndarray]:
        sides = zip(shape[1:], margins, self.origin, self.core.bins, strict=True)
        return [
            (np.arange(n) - before - start + 0.5) / size - 0.5 for n, before, start, size in sides
        ]


def tiles_across_block(core: Core) -> int:
    """A block's coarse solve then needs about as much memory as two of its tiles."""
    return math.ceil(1.5 * min(core.bins))


def solve_haze(
    source: Source, index: Index, block: Window, psf: Psf, preset: Resolved, lowest: float
) -> Haze:
    """`lowest` is the least value in the image."""
    core = core_of(psf.taps)
    dark = next((term.dark for term in preset.regulariser if term.type == "roughness"), lowest)
    sides = zip(block[1:], source.layout.extent[1:], psf.size[1:], core.bins, strict=True)
    rows, columns = (
        slice(max(side.start - k // 2, 0) // size * size, min(side.stop + k // 2, n))
        for side, n, k, size in sides
    )
    planes = _planes(source, index, rows, columns)
    parts = zip(*(binned_means(plane, core.bins) for plane in planes), strict=True)
    means, seen = (np.concatenate(part, 1) for part in parts)
    # Noise takes voxels below the dark level, and counts cannot be negative.
    lowest, unit = min(lowest, dark), float(np.abs(means - dark).max()) or 1.0
    data = (np.maximum(means - lowest, 0) / unit).astype(np.float32)
    counts = Poisson(data, seen.astype(np.float32), (dark - lowest) / unit)
    whole, sharp = (binned_kernel(taps, core.bins) for taps in (psf.taps, core.taps))
    sideways = zip(whole.shape[3:], sharp.shape[3:], strict=True)
    margins = whole.shape[2], *(max(math.ceil(_MARGIN * (n // 2)), k) for n, k in sideways)
    blur = Blur(whole.clip(0), data.shape[1:], "unknown", np.float32, margins=margins)
    steps = richardson_lucy.iterate(
        Problem(blur, counts, (), None), RichardsonLucy(accelerate=True)
    )
    light = next(islice(steps, COARSE_STEPS - 1, None)).x
    del steps

    # The haze is also wanted beside the image, as far as the scene is known there.
    rim = [(0, 0), (0, 0), *((n // 2, n // 2) for n in sharp.shape[-2:])]
    inner = Blur(sharp, data.shape[1:], "unknown", np.float32)
    spans = zip(blur.margins, inner.margins, inner.scene, strict=True)
    near = light[:, *(slice(wide - own, wide - own + n) for (wide, _), (own, _), n in spans)]
    haze = np.pad(blur.apply(light) - inner.apply(near), rim, "edge")
    share = 1 - core.taps.sum((0, 2, 3, 4)).reshape(-1, 1, 1, 1)
    down, across = (before * size for (before, _), size in zip(rim[2:], core.bins, strict=True))
    origin = rows.start - down, columns.start - across
    scene = dark + unit * near.astype(preset.precision)
    return Haze(core, scene, (share * dark + unit * haze).astype(scene.dtype), origin)


def _planes(source: Source, index: Index, rows: slice, columns: slice) -> Iterator[np.ndarray]:
    for z in range(source.layout.extent[0]):
        yield source.read(index, (slice(z, z + 1), rows, columns))
