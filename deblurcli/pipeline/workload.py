"""How far tiles overlap, and the memory and the time that a solve will take.

All numbers in this file are set by hand, from measured runs.
"""

import math
from collections.abc import Sequence
from timeit import repeat
from typing import NamedTuple

import numpy as np
from scipy import fft

from deblurcli.model.core import Core, core_of
from deblurcli.pipeline.haze import COARSE_STEPS, has_haze, tiles_across_block
from deblurcli.priors.prior import MARGIN
from deblurcli.priors.table import PRIORS
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.sections.objective import ResolvedTerm

_ENGINE_BYTES = 97
"""For a sample under TV, with its weight."""
_REGION_BYTES, _WINDOW_BYTES = 40, 90
"""For each further kernel of a blur that varies, and for all of them if it is solved in windows."""
_DESCENT_BYTES, _COARSE_BYTES = 90, 50
"""For a voxel of counts whose haze is known, and for a bin of the coarse solve."""
_FILTERS_A_STEP, _FURTHER_STEPS = 4, 12
"""A step takes as long as so many filterings, and all else in a tile as long as so many steps."""


class Workload(NamedTuple):
    """Of one plane or volume. Its methods take the edge of the tiles, which may be infinite."""

    shape: tuple[int, ...]
    """With the samples first."""
    kernel: tuple[int, ...]
    core: Core | None
    """If the haze is solved apart."""
    overlap: int
    bytes_per_sample: float

    @staticmethod
    def of(preset: Resolved, psf: Psf, shape: tuple[int, ...]) -> "Workload":
        core = core_of(psf.taps) if has_haze(preset, psf) else None
        varying = _REGION_BYTES * (len(psf.taps) - 1)
        if varying and preset.algorithm.type == "auto" and preset.algorithm.windows:
            varying = _WINDOW_BYTES
        cost = _bytes_per_sample(preset, core is not None) + varying
        return Workload(shape, psf.size, core, margin(preset, psf, preset.regulariser), cost)

    def tile_samples(self, edge: float) -> float:
        """Of a tile's grid, with its overlap and its margins."""
        tile = [*self.shape[1:-2], *(min(n, edge + 2 * self.overlap) for n in self.shape[-2:])]
        margins = [2 * n for n in self.core.margins] if self.core else self.kernel
        return self.shape[0] * math.prod(n + k for n, k in zip(tile, margins, strict=True))

    def block_samples(self, edge: float) -> float:
        """Of the grid of a coarse solve."""
        if not self.core:
            return 0
        side = edge * tiles_across_block(self.core)
        sides = zip(self.shape[2:], self.kernel[1:], self.core.bins, strict=True)
        area = math.prod((min(n, side + k) + k) / size for n, k, size in sides)
        return self.shape[0] * (self.shape[1] + self.kernel[0]) * area

    def tile_bytes(self, edge: float) -> float:
        return self.bytes_per_sample * self.tile_samples(edge)

    def block_bytes(self, edge: float) -> float:
        return _COARSE_BYTES * self.block_samples(edge)

    def peak_bytes(self, edge: float, workers: int = 1) -> float:
        return workers * self.tile_bytes(edge) + self.block_bytes(edge)

    def transformed(self, edge: float, steps: int, workers: int) -> float:
        """The time of so many steps, as the samples that one thread could filter in it."""
        tiles = math.prod(max(math.ceil(n / edge), 1) for n in self.shape[-2:])
        work = tiles * self.tile_samples(edge) * (steps + _FURTHER_STEPS) / min(workers, tiles)
        if self.core:
            blocks = max(tiles / tiles_across_block(self.core) ** 2, 1)
            work += blocks * self.block_samples(edge) * COARSE_STEPS
        return _FILTERS_A_STEP * work


def seconds_a_sample() -> float:
    """Of filtering a volume through its transform, on one thread of this machine."""
    volume = np.ones((48, 128, 128), np.float32)
    return min(repeat(lambda: fft.irfftn(fft.rfftn(volume)), number=1, repeat=3)) / volume.size


def _bytes_per_sample(preset: Resolved, hazy: bool) -> float:
    """An upper estimate for one channel of the padded grid."""
    terms = preset.regulariser
    cost = _ENGINE_BYTES + sum(PRIORS[term.type].cost(term) for term in terms)
    if preset.algorithm.type not in ("auto", "richardson-lucy") or len(terms) > 1:
        cost += 200
    cost = _DESCENT_BYTES if hazy and preset.fidelity.type == "kl" else cost
    return cost * (2 if preset.precision == "float64" else 1)


def margin(preset: Preset | Resolved, psf: Psf, terms: Sequence[ResolvedTerm] = ()) -> int:
    """The overlap beyond which a tile's edge has no visible effect."""
    if has_haze(preset, psf):
        return core_of(psf.taps).overlap
    weights = np.abs(psf.taps)
    reach = 0
    for axis in (-2, -1):
        profile = weights.sum(tuple(a for a in range(-weights.ndim, 0) if a != axis))
        low, high = np.searchsorted(np.cumsum(profile) / profile.sum(), [0.025, 0.975])
        reach = max(reach, len(profile) // 2 - low, high - len(profile) // 2)
    own = max((PRIORS[term.type].margin(term) for term in terms), default=MARGIN)
    return int(4 * reach + own)
