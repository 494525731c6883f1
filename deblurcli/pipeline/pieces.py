"""The pieces of work in an image: one for each tile of each plane. Any process can do one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deblurcli.model.problem import Scale
from deblurcli.model.psf import Psf
from deblurcli.pipeline.plane import Restored, restore_plane
from deblurcli.pipeline.source import Index, Source
from deblurcli.pipeline.tiles import Tile, open_cuts
from deblurcli.settings.objective import BallFidelity
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import resolved
from deblurcli.solvers.driver import Monitor

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`: lazy, and in order."""


@dataclass(frozen=True)
class Piece:
    plane: np.ndarray
    """The tile with its overlap, and NaN in its gaps."""
    psf: Psf
    preset: Preset
    scale: Scale
    monitor: Monitor


def cut_piece(
    source: Source, index: Index, tile: Tile, psf: Psf, preset: Preset, scale: Scale
) -> Piece:
    plane, extent = source.read(index, tile.outer, preset.precision), source.layout.extent
    if any(map(any, tile.cut)):
        open_cuts(plane, tile, psf, preset.boundary)
        psf = replace(psf, view=(extent, tile.outer))
        if isinstance(preset.fidelity, BallFidelity):
            share = plane[0].size / np.prod(extent)
            radius = resolved(preset.fidelity.radius) * float(share) ** 0.5
            preset = preset.replace(fidelity=preset.fidelity.replace(radius=radius))
    return Piece(plane, psf, preset, scale, Monitor())


def restore_piece(piece: Piece) -> Restored | None:
    """None if it has no usable pixel."""
    if np.isnan(piece.plane).all():
        return None
    return restore_plane(piece.plane, piece.psf, piece.preset, piece.scale, piece.monitor)
