"""Doing an image's pieces in order, and gathering them into one output and one log."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from deblurcli.files.pixels import cast
from deblurcli.image.quality import peak_of, psnr
from deblurcli.image.source import Index, Source
from deblurcli.model.arrays import Window
from deblurcli.model.problem import Scale
from deblurcli.pipeline import channels
from deblurcli.pipeline.piece import Mapper, Piece, Restored, cut_piece, restore_piece
from deblurcli.pipeline.tiles import Tile, tiles
from deblurcli.psf.taps import Psf
from deblurcli.runtime.memory import release
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.solvers.driver import Monitor, Row, continued


@dataclass(frozen=True)
class Result:
    """A restored image and how it came about."""

    image: np.ndarray
    """Floating point, in the shape and units of the input; neither rounded nor stretched."""
    kernel: np.ndarray
    """As it was used. With a kernel for each channel or region, those axes come first."""
    preset: Preset
    """The settings with every `auto` resolved. Passing them back repeats the run."""
    iterations: int
    stop_reason: str
    """`tolerance` or `max_iter`."""
    solve_seconds: float
    objective: float
    history: tuple[Row, ...]
    warnings: tuple[str, ...]


class Assembly:
    def __init__(
        self,
        source: Source,
        out: np.ndarray,
        reference: np.ndarray | None,
        monitor: Monitor,
        warnings: list[str],
    ) -> None:
        self.source, self.out, self.monitor, self.warnings = source, out, monitor, warnings
        self.reference, self.peak = reference, 0.0 if reference is None else peak_of(reference)
        self.history: list[Row] = []
        self.stop_reason, self.objective = "tolerance", 0.0
        self.hot_pixels = 0

    def channel(
        self, number: int, preset: Resolved, psf: Psf, scale: Scale, mapper: Mapper | None
    ) -> Resolved:
        """Restore one channel, and return its preset with the step sizes that were used."""
        layout = self.source.layout
        parts = list(tiles(preset, psf, layout.extent))
        places = list(product(layout.indices(number), parts))
        remote = mapper if len(parts) > 1 else None

        def share(done: int) -> float:
            return (number + done / len(places)) / layout.channels

        def piece(done: int, here: bool) -> Piece:
            index, tile = places[done]
            monitor = replace(self.monitor, psnr=self._scorer(index, tile))
            monitor = monitor.part(share(done), share(done + 1), self._last())
            made = cut_piece(self.source, index, tile, psf, preset, scale)
            return replace(made, monitor=monitor if here else Monitor(log_every=monitor.log_every))

        def take(done: int, restored: Restored | None) -> None:
            self._take(*places[done], restored)
            if remote and self.monitor.watch and self.history:
                self.monitor.watch(self.history[-1], share(done + 1))

        # The first piece settles the step sizes for the others.
        if first := restore_piece(piece(0, here=True)):
            preset = preset.replace(algorithm=first.algorithm)
        take(0, first)
        del first
        rest = (piece(done, here=not remote) for done in range(1, len(places)))
        for done, restored in enumerate((remote or map)(restore_piece, rest), 1):
            take(done, restored)
        return preset

    def copy(self, index: Index, box: Window) -> None:
        self._write(index, box, self.source.layout.plane(self.source.pixels, index)[:, *box])
        release(self.source.pixels)

    def result(self, presets: list[Resolved], psf: Psf) -> Result:
        if self.hot_pixels:
            self.warnings.append(f"hot or dead pixels masked and filled in: {self.hot_pixels}")
        return Result(
            image=self.out,
            kernel=psf.taps.reshape([n for n in psf.taps.shape[:2] if n > 1] + list(psf.size)),
            preset=channels.join([preset.as_preset() for preset in presets]),
            iterations=len(self.history),
            stop_reason=self.stop_reason,
            solve_seconds=self.history[-1].seconds if self.history else 0.0,
            objective=self.objective,
            history=tuple(self.history),
            warnings=tuple(dict.fromkeys(self.warnings)),
        )

    def _take(self, index: Index, tile: Tile, restored: Restored | None) -> None:
        if restored is None:
            self.copy(index, tile.core)
            self.warnings.append("a part without a usable pixel was left as it is")
            return
        solution, last = restored.solution, self._last()
        self._write(index, tile.core, self.source.encoded(solution.x[:, *tile.inner]))
        self.history += (continued(row, last) for row in solution.history)
        self.objective += solution.objective
        self.warnings += restored.warnings
        self.hot_pixels += restored.hot_pixels
        if self.stop_reason != "max_iter":
            self.stop_reason = solution.stop_reason

    def _write(self, index: Index, box: Window, values: np.ndarray) -> None:
        self.source.layout.plane(self.out, index)[:, *box] = cast(values, self.out.dtype)
        release(self.out)

    def _last(self) -> Row | None:
        return self.history[-1] if self.history else None

    def _scorer(self, index: Index, tile: Tile) -> Callable[[np.ndarray], float] | None:
        if self.reference is None:
            return None
        truth = np.array(self.source.layout.plane(self.reference, index)[:, *tile.core])
        release(self.reference)
        return lambda x: psnr(self.source.encoded(x[:, *tile.inner]), truth, self.peak)
