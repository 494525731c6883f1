"""Cutting a plane or a volume into overlapping tiles along y and x.

All numbers in this file are set by hand.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.crop import Crop, whole
from deblurcli.files.picture import Picture
from deblurcli.model.arrays import Window
from deblurcli.priors.prior import MARGIN
from deblurcli.priors.table import PRIORS
from deblurcli.psf.taps import Psf
from deblurcli.runtime.memory import resident_memory, usable_memory
from deblurcli.runtime.threads import threads_for
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.sections.objective import ResolvedTerm

_EDGE = 640
"""Of automatic tiles where memory allows. Larger ones no longer fit the cache, and are slower."""
_FEW = 4
"""An image of fewer tiles is solved whole if it fits."""
_MOST_AT_ONCE = 4e9
"""Bytes, for all the tiles under way."""
_SEARCH = 24
"""Pixels round a crop that allow for any prior's own margin."""
_ENGINE_BYTES = 97
"""For a sample under TV, with its weight."""
_REGION_BYTES = 40
"""For each further kernel of a blur that varies."""
_FREE_SHARE = 0.6
_RESERVE = 150_000_000
"""Bytes for the compiled code, the crops of the survey and the pages of mapped files."""


class Tile(NamedTuple):
    core: Window
    """The part of the image that this tile provides."""
    outer: Window
    """What it reads. Under `periodic` that may reach past the image, and wraps."""
    cut: tuple[tuple[bool, bool], ...]
    """For each axis, whether the image goes on before and after `outer`."""

    @property
    def inner(self) -> Window:
        """`core` within `outer`."""
        pairs = zip(self.core, self.outer, strict=True)
        return tuple(slice(c.start - o.start, c.stop - o.start) for c, o in pairs)


class Tiling(NamedTuple):
    edge: int | Literal["none"]
    workers: int
    """So many tiles are solved at a time. The result does not depend on it."""


def choose_tiling(
    preset: Resolved, psf: Psf, shape: tuple[int, ...], asked: Any, memory: int | None
) -> Tiling:
    """For planes of this shape. `memory` is the whole process's budget."""
    room = _FREE_SHARE * usable_memory() if memory is None else memory - resident_memory()
    channels, *space = shape
    cost = channels * (bytes_per_sample(preset) + _REGION_BYTES * (len(psf.taps) - 1))
    overlap = margin(psf, preset.regulariser)

    def needed(edge: float) -> float:
        tile = [*space[:-2], *(min(n, edge + 2 * overlap) for n in space[-2:])]
        return cost * math.prod(n + k for n, k in zip(tile, psf.size, strict=True))

    def tiling(edge: int) -> Tiling:
        fitting = min(room - _RESERVE, max(_MOST_AT_ONCE, needed(edge))) // needed(edge)
        return Tiling(edge, max(min(int(fitting), threads_for(math.prod(shape))), 1))

    if asked != "auto":
        return Tiling("none", 1) if asked == "none" else tiling(asked)
    largest = max(_EDGE, 8 * overlap)
    quick = len(space) == 2 and math.prod(space) > _FEW * largest**2 and not _is_exact(preset)
    # Small images never pay for the reserve, which they do not use.
    if not quick and needed(math.inf) <= max(room - _RESERVE, 0.2 * _RESERVE):
        return Tiling("none", 1)
    for edge in (largest // share for share in (1, 2, 3, 4, 6, 8, 12, 16)):
        if needed(edge) <= room - _RESERVE:
            return tiling(edge)
    least = (needed(edge) + _RESERVE + resident_memory()) / 1e9
    raise InputError(f"even in tiles it needs about {least:.1f} GB of memory; raise --memory")


def _is_exact(preset: Resolved) -> bool:
    """Whether the result is the minimiser of a named objective, which tiles would not give."""
    staged = any(PRIORS[term.type].stage for term in preset.regulariser)
    return bool(preset.sky) or not (staged or preset.fidelity.reweight)


def bytes_per_sample(preset: Resolved) -> float:
    """An upper estimate for one channel of the padded grid."""
    terms = preset.regulariser
    extra = sum(PRIORS[term.type].cost(term) for term in terms)
    if preset.algorithm.type not in ("auto", "richardson-lucy") or len(terms) > 1:
        extra += 200
    return (_ENGINE_BYTES + extra) * (2 if preset.precision == "float64" else 1)


def margin(psf: Psf, terms: Sequence[ResolvedTerm] = ()) -> int:
    """The overlap beyond which a tile's edge has no visible effect."""
    weights = np.abs(psf.taps)
    reach = 0
    for axis in (-2, -1):
        profile = weights.sum(tuple(a for a in range(-weights.ndim, 0) if a != axis))
        low, high = np.searchsorted(np.cumsum(profile) / profile.sum(), [0.025, 0.975])
        reach = max(reach, len(profile) // 2 - low, high - len(profile) // 2)
    own = max((PRIORS[term.type].margin(term) for term in terms), default=MARGIN)
    return int(4 * reach + own)


def tiles(preset: Resolved, psf: Psf, extent: tuple[int, ...]) -> Iterator[Tile]:
    """Row by row. Without tiling there is one, the whole plane."""
    whole = [[(slice(0, n), slice(0, n), (False, False))] for n in extent]
    if isinstance(preset.tile, int):
        whole[-2:] = [list(_cuts(preset, margin(psf, preset.regulariser), n)) for n in extent[-2:]]
    return (Tile(*zip(*parts, strict=True)) for parts in product(*whole))


def _cuts(
    preset: Resolved, overlap: int, n: int
) -> Iterator[tuple[slice, slice, tuple[bool, bool]]]:
    assert isinstance(preset.tile, int)
    count = -(-n // preset.tile)
    wraps = preset.boundary == "periodic" and count > 1
    # Tiles start on the whole image's lattice of patches and wavelets.
    lattice = math.lcm(*(PRIORS[term.type].lattice(term) for term in preset.regulariser))
    for part in range(count):
        core = slice(n * part // count, n * (part + 1) // count)
        start, stop = (core.start - overlap) // lattice * lattice, core.stop + overlap
        if not wraps:
            start, stop = max(start, 0), min(stop, n)
        yield core, slice(start, stop), (wraps or start > 0, wraps or stop < n)


def open_cuts(plane: np.ndarray, tile: Tile, psf: Psf, boundary: str) -> None:
    """Where a tile was cut, its boundary rule is wrong: leave out the pixels that it reaches."""
    if boundary == "unknown":
        return
    for axis, ((before, after), size) in enumerate(zip(tile.cut, psf.size, strict=True), 1):
        lines, inner = plane.swapaxes(0, axis), tile.inner[axis - 1]
        if before:
            lines[: min(size // 2, inner.start // 2)] = np.nan
        if after:
            lines[len(lines) - min(size // 2, (len(lines) - inner.stop) // 2) :] = np.nan


def surroundings(crop: Crop | None, picture: Picture, preset: Preset, psf: Psf) -> Crop:
    """What must be restored for `crop` to look as it does in the whole result."""
    if crop is None or len(psf.taps) > 1 or preset.boundary == "periodic":
        return whole(picture)
    return crop.widened(picture, margin(psf) + _SEARCH)
