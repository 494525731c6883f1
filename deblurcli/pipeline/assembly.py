"""Doing one channel's pieces in order, and gathering them into the output and one log."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.sample import Sample
from deblurcli.files.pixels import cast
from deblurcli.files.storage.mapped import copied, copy_planes
from deblurcli.image.quality import Scoring, scoring_for
from deblurcli.image.source import Index, Source
from deblurcli.model.arrays import Window
from deblurcli.pipeline.haze import Haze, has_haze, solve_haze
from deblurcli.pipeline.piece import Mapper, Piece, Restored, cut_piece, restore_piece
from deblurcli.pipeline.result import Point
from deblurcli.pipeline.tiles import Tile, blocks
from deblurcli.priors.prior import Layers
from deblurcli.psf.taps import Psf
from deblurcli.runtime.memory import release
from deblurcli.runtime.threads import side_by_side
from deblurcli.settings.preset import Resolved
from deblurcli.solvers.driver import Monitor, Row, continued

_NOTICEABLE = 0.05
"""Of an integer type's range. A smaller overshoot is cut off without a word."""


class Canvas(NamedTuple):
    """What all the channels of an image share."""

    source: Source
    out: np.ndarray
    reference: np.ndarray | None
    monitor: Monitor
    mapper: Mapper | None
    layers: dict[str, np.ndarray]
    """Those that are asked for, by their names in `Layers`."""
    workers: int = 1
    """The tiles that this process solves at a time, if there is no `mapper`."""

    def write(
        self, index: Index, window: Window, values: np.ndarray, where: np.ndarray | bool = True
    ) -> None:
        target = self.source.layout.plane(self.out, index)[:, *window]
        values = cast(values, self.out.dtype)
        copy_planes(target, values if where is True else np.where(where, values, copied(target)))


class Assembly:
    """One attempt at one channel. Its log goes on from the row `last` of the channels before."""

    def __init__(self, canvas: Canvas, number: int, sample: Sample, last: Row | None) -> None:
        self.canvas, self.number, self.sample, self.last = canvas, number, sample, last
        self.history: list[Row] = []
        self.stages: tuple[tuple[str, int], ...] = ()
        """Of the first piece, as in `Solution`."""
        self.warnings: list[str] = []
        self.unfit = False
        """Whether the kernel misses most of the data of some piece by far."""
        self.stop_reason, self.objective = "tolerance", 0.0
        self.masked: Counter[str] = Counter()
        self.highest_cut = -math.inf
        """The highest value that the output's type could not hold."""
        self.points: list[Point] = []
        self.misfit = 0.0
        """The most deviations of the noise by which the sky model misses a pixel."""
        self.crops = [np.nan_to_num(crop) for crop in sample.crops]
        """The result at the sample's places, before it is rounded."""
        self._unlogged = 0.0
        """Seconds of coarse solves, which the log counts in the next iteration."""

    def run(self, preset: Resolved, psf: Psf) -> Resolved:
        """Restore the channel, and return its preset with the step sizes that were used."""
        source, watcher = self.canvas.source, self.canvas.monitor
        groups = blocks(preset, psf, source.layout.extent)
        parts = [(tile, number) for number, group in enumerate(groups) for tile in group]
        scale = self.sample.scale(preset.fidelity.lights_above)
        places = list(product(source.layout.indices(self.number), parts))
        if len(parts) > 1:  # Only a tile's last objective counts towards the image's.
            watcher = replace(watcher, log_every=watcher.log_every or preset.tolerances.max_iter)
        remote = self.canvas.mapper if len(parts) > 1 else None
        workers = 1 if remote or len(parts) < 3 else self.canvas.workers
        mapper = remote or (partial(side_by_side, workers=workers) if workers > 1 else map)

        scoring = None
        if (reference := self.canvas.reference) is not None:
            scoring = scoring_for(preset.score, source.pixels, reference, source.layout.axes)

        def share(done: int) -> float:
            return (self.number + done / len(places)) / source.layout.channels

        @lru_cache(1)
        def haze(index: Index, number: int) -> Haze:
            corners = zip(groups[number][0].outer, groups[number][-1].outer, strict=True)
            block = tuple(slice(first.start, last.stop) for first, last in corners)
            began = time.perf_counter()
            solved = solve_haze(source, index, block, psf, preset, self.sample.levels.lowest)
            self._unlogged += time.perf_counter() - began
            return solved

        def piece(done: int, here: bool) -> Piece:
            index, (tile, number) = places[done]
            monitor = replace(watcher, psnr=self._scorer(index, tile, scoring))
            monitor = monitor.part(share(done), share(done + 1), self.last)
            made = cut_piece(source, index, tile, psf, preset, scale)
            if has_haze(preset, psf):
                made = replace(made, haze=haze(index, number).part(tile.outer))
            if not here:
                monitor = Monitor(None, None if remote else monitor.psnr, monitor.log_every)
            return replace(made, monitor=monitor)

        def take(done: int, restored: Restored | None) -> None:
            index, (tile, _) = places[done]
            self._take(index, tile, restored, workers if done else 1)
            if mapper is not map and watcher.watch and self.last:
                watcher.watch(self.last, share(done + 1))

        # The first piece settles the step sizes for the others.
        if first := restore_piece(piece(0, here=True)):
            preset = preset.replace(algorithm=first.algorithm)
        take(0, first)
        del first
        rest = (piece(done, here=mapper is map) for done in range(1, len(places)))
        for done, restored in enumerate(mapper(restore_piece, rest), 1):
            take(done, restored)
        return preset

    def _take(self, index: Index, tile: Tile, restored: Restored | None, workers: int) -> None:
        source, blank = self.canvas.source, self.canvas.source.blank(index, tile.outer)
        blank = None if blank is None else blank[:, *tile.inner]
        if restored is None:
            self.canvas.write(index, tile.core, source.raw(index, tile.core))
            if blank is None or not blank.any():
                self.warnings.append("a part without a usable pixel was left as it is")
            return
        solution, last = restored.solution, self.last
        x = solution.x[:, *tile.inner]
        self._keep_crops(index, tile.core, x)
        if restored.layers:
            self._keep_layers(index, tile, restored.layers, blank)
        x = source.encoded(x)
        self.canvas.write(index, tile.core, self._as_data(x, index, tile.core))
        if blank is not None:
            self.canvas.write(index, tile.core, source.raw(index, tile.core), blank)
        if self.canvas.out.dtype.kind in "iu":
            top, most = float(x.max()), np.iinfo(self.canvas.out.dtype).max
            self.highest_cut = max(
                self.highest_cut, top if top > (1 + _NOTICEABLE) * most else -math.inf
            )
        before, self._unlogged = self._unlogged, 0.0
        rows = (row._replace(seconds=before + row.seconds / workers) for row in solution.history)
        self.stages = self.stages or solution.stages or solution.named("solve").stages
        self.history += (continued(row, last) for row in rows)
        self.last = self.history[-1]
        self.objective += solution.objective
        self.warnings += restored.warnings
        self.unfit |= restored.unfit
        self.masked += restored.masked
        if self.stop_reason != "max_iter":
            self.stop_reason = solution.stop_reason

    def _as_data(self, x: np.ndarray, index: Index, core: Window) -> np.ndarray:
        """A value that the file would take for no data moves one step towards the input's."""
        source = self.canvas.source
        if (marker := source.gaps.declared) is None:
            return x
        x = cast(x, self.canvas.out.dtype)
        before = source.raw(index, core).astype(np.float64)
        if x.dtype.kind == "f":
            return np.where(x == marker, np.nextafter(x, cast(before, x.dtype)), x)
        return np.where(x == marker, cast(marker + np.sign(before - marker), x.dtype), x)

    def _keep_layers(
        self, index: Index, tile: Tile, layers: Layers, blank: np.ndarray | None
    ) -> None:
        source = self.canvas.source
        for name, whole in self.canvas.layers.items():
            part = getattr(layers, name)[:, *tile.inner]
            part = source.encoded(part) if name == "starless" else part
            source.layout.plane(whole, index)[:, *tile.core] = (
                part if blank is None else np.where(blank, np.nan, part)
            )
            release(whole)
        self.misfit = max(self.misfit, float(layers.misfit[:, *tile.inner].max()))
        plane = source.layout.indices().index(index) * source.layout.samples
        rows, columns = tile.core
        for sample, y, x, flux, error, saturated in layers.points.tolist():
            y, x = y + tile.outer[0].start, x + tile.outer[1].start
            if rows.start <= round(y) < rows.stop and columns.start <= round(x) < columns.stop:
                self.points.append(Point(plane + int(sample), x, y, flux, error, bool(saturated)))

    def _keep_crops(self, index: Index, core: Window, x: np.ndarray) -> None:
        for crop, (own, window) in zip(self.crops, self.sample.places, strict=True):
            shared = [
                (max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(core, window, strict=True)
            ]
            if own == index and all(start < stop for start, stop in shared):
                there, here = (
                    [
                        slice(a - side.start, b - side.start)
                        for (a, b), side in zip(shared, frame, strict=True)
                    ]
                    for frame in (window, core)
                )
                crop[:, *there] = x[:, *here]

    def _scorer(
        self, index: Index, tile: Tile, scoring: Scoring | None
    ) -> Callable[[np.ndarray], float] | None:
        """The PSNR of the part of a tile that lies inside the whole image's border, if any does."""
        source, _, reference, *_ = self.canvas
        if reference is None or scoring is None:
            return None
        rows, columns = [
            slice(max(scoring.border - cut.start, 0), max(side - scoring.border - cut.start, 0))
            for cut, side in zip(tile.core[-2:], source.layout.extent[-2:], strict=True)
        ]
        truth = np.array(source.layout.plane(reference, index)[:, *tile.core][..., rows, columns])
        release(reference)
        if not truth.size:
            return None
        psnr = scoring._replace(border=0).psnr
        return lambda x: psnr(source.encoded(x[:, *tile.inner][..., rows, columns]), truth)
