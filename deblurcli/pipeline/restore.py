"""Restore an array: choose the settings once a channel, then solve piece by piece."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate.survey import Sample
from deblurcli.files.pixels import cast
from deblurcli.model.problem import Scale
from deblurcli.model.psf import Psf
from deblurcli.pipeline import channels
from deblurcli.pipeline.choose import choose
from deblurcli.pipeline.kernel import suited
from deblurcli.pipeline.pieces import Mapper, Piece, cut_piece, restore_piece
from deblurcli.pipeline.plane import Restored
from deblurcli.pipeline.quality import peak_of, psnr
from deblurcli.pipeline.result import Result
from deblurcli.pipeline.source import Index, Source
from deblurcli.pipeline.tiles import Box, Tile, choose_tile, tiles
from deblurcli.runtime.memory import release
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.solvers.driver import Monitor
from deblurcli.solvers.progress import Row, Watcher, continued


def restore_array(
    pixels: np.ndarray,
    axes: str,
    psf: Psf,
    preset: Preset,
    *,
    mask: np.ndarray | None = None,
    alpha: np.ndarray | None = None,
    reference: np.ndarray | None = None,
    watch: Watcher | None = None,
    log_every: int | None = None,
    spacing: Mapping[str, float] | None = None,
    out: np.ndarray | None = None,
    memory: int | None = None,
    mapper: Mapper | None = None,
) -> Result:
    """`out` receives the result in its own type; `mapper` does the work of a tiled image."""
    psf = suited(psf, pixels.shape, axes)
    if preset.centre_kernel:
        psf = _centred(psf)
    masks, volume = (mask, alpha), len(psf.size) == 3
    source = Source(pixels, axes, *masks, linear_light=preset.linear_light, volume=volume)
    if reference is not None and reference.shape != pixels.shape:
        raise InputError(f"the reference has shape {reference.shape}, the image {pixels.shape}")
    layout, warnings = source.layout, [*psf.warnings]
    preset = preset.replace(spacing=chosen(preset.spacing, _voxel(spacing or {})))
    unchanged = _changes_nothing(psf, preset) and mask is None
    if pixels.dtype.kind == "f" and not unchanged and (lost := source.non_finite()):
        warnings.append(f"{lost} NaN or infinite pixels were treated as missing and filled in")

    plans, usable = [], unchanged
    for channel, (asked, kernel) in enumerate(channels.split(preset, psf, layout)):
        sample = source.sample(layout.indices(channel), kernel.size)
        plans.append((choose(asked, sample, kernel), kernel, sample.scale()))
        usable = usable or bool(sample.levels.observed)
        warnings += _remarks(asked, plans[-1][0], sample)
    if not usable:
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    wide = unchanged or any(settings.precision == "float64" for settings, *_ in plans)
    if out is None:
        out = np.zeros(pixels.shape, np.float64 if wide else np.float32)
    run = _Run(source, out, reference, Monitor(watch, None, log_every), warnings)

    if unchanged:
        for index, strip in product(layout.indices(), source.strips()):
            run.copy(index, strip)
        return run.result([settings.replace(tile="none") for settings, *_ in plans], psf)
    shape = (layout.samples, *layout.extent)
    costliest = max(plans, key=lambda plan: plan[0].precision)[0]
    tile = choose_tile(costliest, psf, shape, memory).tile
    used = [
        run.channel(number, settings.replace(tile=tile), kernel, scale, mapper)
        for number, (settings, kernel, scale) in enumerate(plans)
    ]
    return run.result(used, psf)


class _Run:
    """Gathers the pieces of one image into its output and its log."""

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

    def channel(
        self, number: int, preset: Preset, psf: Psf, scale: Scale, mapper: Mapper | None
    ) -> Preset:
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

    def copy(self, index: Index, box: Box) -> None:
        self._write(index, box, self.source.layout.plane(self.source.pixels, index)[:, *box])
        release(self.source.pixels)

    def result(self, presets: list[Preset], psf: Psf) -> Result:
        return Result(
            image=self.out,
            kernel=psf.taps.reshape([n for n in psf.taps.shape[:2] if n > 1] + list(psf.size)),
            preset=channels.join(presets),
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
        if self.stop_reason != "max_iter":
            self.stop_reason = solution.stop_reason

    def _write(self, index: Index, box: Box, values: np.ndarray) -> None:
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


def _centred(psf: Psf) -> Psf:
    from deblurcli.model.preparation import recentred

    return replace(psf, taps=np.array([[recentred(k) for k in region] for region in psf.taps]))


def _voxel(spacing: Mapping[str, float]) -> tuple[float, float, float]:
    known = all(spacing.get(axis, 0) > 0 for axis in "ZYX")
    return (spacing["Z"], spacing["Y"], spacing["X"]) if known else (1.0, 1.0, 1.0)


def _changes_nothing(psf: Psf, preset: Preset) -> bool:
    """Without blur, regulariser or limits, the image is its own restoration, to the last bit."""
    plain = preset.bounds in ("auto", "none") and not getattr(preset.fidelity, "background", 0)
    return plain and set(psf.size) == {1} and preset.regulariser == ()


def _remarks(asked: Preset, settings: Preset, sample: Sample) -> list[str]:
    remarks = []
    if settings.fidelity.type == "kl" and sample.levels.lowest < 0:
        remarks.append("negative pixels under Poisson noise were taken as a subtracted background")
    if asked.strength != 1 and asked.regulariser == settings.regulariser:
        remarks.append("strength scales only automatic weights, and there are none")
    return remarks
