"""The job of `deblur run`: one file in; an image, its record and its log out."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from deblurcli.errors import DeblurError, InputError
from deblurcli.estimate.discipline import Suited
from deblurcli.estimate.neighbours import seeing
from deblurcli.files.crop import Crop, whole
from deblurcli.files.formats.table import FORMATS
from deblurcli.files.images import cropped, read_output, write_image
from deblurcli.files.picture import Picture
from deblurcli.files.pixels import is_inked
from deblurcli.files.rendering import Rendered
from deblurcli.files.storage.atomic import replacing_all
from deblurcli.files.storage.limits import within
from deblurcli.image.exposure import Exposure
from deblurcli.image.layout import Layout
from deblurcli.image.quality import Quality, check_border, measure
from deblurcli.jobs import choosing, estimates, several, stretched, task_images, unchanged
from deblurcli.jobs.calibration import calibrated, unwritten, voxel_size
from deblurcli.jobs.choosing import Choices
from deblurcli.jobs.history import history_of
from deblurcli.jobs.job import Cost
from deblurcli.jobs.replaying import Replay
from deblurcli.pipeline.restoration import Resources, restore_exposure
from deblurcli.pipeline.result import Result
from deblurcli.pipeline.tiles import surroundings
from deblurcli.priors.table import PRIORS
from deblurcli.psf.fit import Fitted, fit_kernel, mismatches
from deblurcli.psf.table import kernel_files
from deblurcli.psf.taps import Psf
from deblurcli.psf.voxel import scale_of
from deblurcli.records.checksums import Checksums, array_checksum, file_checksum, image_checksum
from deblurcli.records.claim import Claim
from deblurcli.records.record import Record, Requested
from deblurcli.records.resume import (
    Wanted,
    deciding,
    foreign_companion,
    judge_output,
    settings_checksum,
)
from deblurcli.records.sheets import write_log
from deblurcli.records.task import Task
from deblurcli.runtime.memory import resident_memory
from deblurcli.runtime.notices import begin_stage
from deblurcli.settings.loader import dump_preset
from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.kernels import BlindKernel
from deblurcli.settings.stems import with_stem
from deblurcli.solvers.driver import Monitor, Watcher

_ESTIMATE_SECONDS = 1.6e-5
"""For each sample; an upper bound, as a kernel is estimated from a part of a large image."""


class _Work(NamedTuple):
    exposure: Exposure
    kernel: Fitted
    blank: Picture
    """The output without its values."""
    record: Record
    """What is known before the solve."""


@dataclass(frozen=True)
class RestoreJob:
    preset: Preset
    psf: Psf | None
    """None if it depends on the file."""
    mask: Path | None = None
    reference: Path | None = None
    """A file, or a folder that mirrors the inputs."""
    dtype: str | None = None
    log_every: int | None = None
    axes: str | None = None
    memory: int | None = None
    """This process's budget, in bytes."""
    mapper: Callable | None = None
    """Sends tiles elsewhere to be solved."""
    crop: Crop | None = None
    variance: Path | None = None
    asked: Preset | None = None
    """If all share a blind kernel: the preset before it, by which finished files are known."""
    further: tuple[Preset, ...] = ()
    """From an earlier run's record, for the images after a file's first."""
    warnings: tuple[str, ...] = ()
    """Of the settings, for every record."""
    tile_memory: int | None = None
    """The most bytes that a tile may need where the `mapper` sends it."""
    stretch: bool = False
    replay: Replay | None = None
    choices: Choices | None = None
    """If each file gets the preset that suits it. `preset` is then only the costliest of them."""
    chosen: Suited | None = None

    @property
    def blind(self) -> bool:
        return isinstance((self.asked or self.preset).kernel, BlindKernel)

    @property
    def cost(self) -> Cost:
        terms = self.preset.regulariser
        staged = terms == "auto" or any(PRIORS[term.type].stands_alone for term in terms)
        cost = Cost(250, 3e-6) if staged else Cost(70, 5e-7)
        if self.blind and self.psf is None:
            return cost._replace(seconds=cost.seconds + _ESTIMATE_SECONDS)
        return cost

    @property
    def _companions(self) -> dict[str, Path | None]:
        """The images that are read with the input, by their roles."""
        subject = self.preset.subject
        return {
            "mask": self.mask,
            "variance": self.variance,
            "reference": self.reference,
            "subject": subject if isinstance(subject, Path) else None,
        }

    def also_reads(self, tasks: Iterable[Task]) -> list[Path]:
        """Every file that the tasks read, apart from their inputs."""
        jobs = (self.for_task(task) for task in tasks)
        each = ((*kernel_files(j.preset), *j._companions.values()) for j in jobs)
        return list(dict.fromkeys(path for paths in each for path in paths if path))

    def for_task(self, task: Task) -> Self:
        """With the files of one input: `{stem}` is filled in, and the reference is a file."""
        named = self.preset, self.asked, self.further, self.mask, self.variance, self.reference
        preset, asked, further, mask, variance, given = with_stem(named, task.stem)
        reference = task_images.find_reference(given, task.name, task.listed) if given else None
        lacking = [f"{given} holds no reference for {task.name}"] if given and not reference else []
        return replace(
            self,
            preset=preset,
            asked=asked,
            further=further,
            mask=mask,
            variance=variance,
            reference=reference,
            warnings=(*lacking, *self.warnings),
        )

    def suited_to(self, task: Task) -> Self:
        """With the preset that suits this input, if that was left open."""
        if not self.choices:
            return self
        with within(self.memory, task.output.parent):
            chosen = choosing.suited(task.input, self.axes)
        return replace(self, preset=self.choices.preset(chosen), choices=None, chosen=chosen)

    def review(self, task: Task) -> Record | None:
        # Without an output, only the names beside it are looked at, so the input need not be read.
        job = self.suited_to(task) if os.path.lexists(task.output) else self
        return job.for_task(task)._review(task)

    def perform(self, task: Task, watch: Watcher | None, claim: Claim) -> Record:
        begin_stage("reading")
        job = self.suited_to(task).for_task(task)
        try:
            return job._perform(task, watch, claim)
        except DeblurError as error:
            error.args = (choosing.advised(str(error), job.chosen),)
            raise

    def _review(self, task: Task) -> Record | None:
        task_images.check_present(**self._companions)
        if not os.path.lexists(task.output):
            return foreign_companion(task, self.blind)
        psf = self.psf
        if psf is None and not self.blind:
            # An input that gives no kernel cannot be the one that the output was made from.
            with suppress(DeblurError), within(self.memory, task.output.parent):
                psf = fit_kernel(
                    self.preset, [task_images.read_exposure(task.input, self.axes, None)]
                ).given
        requested, checksums = self._requested(task), self._checksums(task, psf)
        kernel = dump_preset(self.preset)["kernel"]
        wanted = Wanted(requested, checksums, self.crop, self.preset.score, kernel)
        return judge_output(task, wanted)

    def _perform(self, task: Task, watch: Watcher | None, claim: Claim) -> Record:
        began = time.perf_counter()
        with within(self.memory, task.output.parent):
            first = self._read(task)
            works, results = [first, *self._further(task, first)], list[Result]()
            for number, work in enumerate(works):
                last = next(reversed(several.joined(results).history), None) if results else None
                share = number / len(works), (number + 1) / len(works)
                monitor = Monitor(watch, None, self.log_every).part(*share, last)
                results.append(
                    self._solve(replace(task, extras=()) if number else task, work, monitor)
                )
            begin_stage("writing")
            return self._write(task, works, results, began, claim)

    def _read(self, task: Task) -> _Work:
        """All that can be refused is refused here, before the solve."""
        task_images.check_present(**self._companions)
        picture, axes, reread = task_images.read_input(task.input, self.axes), self.axes, None
        reference, checksums = self.reference, self._checksums(task, None)
        if self.replay and not axes:
            named, reread = self.replay.as_it_was_read(checksums, picture)
            picture, axes = named, None if named is picture else named.axes
        exposure = task_images.exposed(picture, axes, self.mask, reference, self.variance)
        part, warnings = cropped(picture, self.crop)
        warnings += filter(None, [reread])
        blank_output = stretched.blank_output if self.stretch else task_images.blank_output
        dtype = self._dtype_for(picture, task)
        blank = blank_output(part, task, dtype)
        if reference:
            check_border(self.preset.score, Layout(part.pixels.shape, part.axes))
        if self.blind:
            estimates.check_places(task)
        asked = self._preset_for(checksums, self.preset)
        preset, given, psf = fit_kernel(asked, [exposure], self.psf, self.crop)
        if self.blind:
            preset = preset.replace(kernel=estimates.section(task, given))
        if preset.linear_light and is_inked(part):
            warnings.append("linear light was left off, because CMYK inks are not sRGB values")
        if is_inked(part) or part.metadata.linear:
            preset = preset.replace(linear_light=False)
        if part.further and (task.extras or reference):
            warnings.append("--save and --reference cover only the file's first image")
        warnings[:0] = *given.warnings, *mismatches(given, scale_of(preset, exposure.picture))
        kernel = Fitted(preset, given, psf)
        blank = calibrated(blank, kernel)
        warnings += *task_images.output_warnings(part, blank, task), *unwritten(blank, kernel)
        task.output.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(task.output.parent, os.W_OK):
            raise InputError(f"the folder {task.output.parent} is read-only")
        record = Record(
            *(task.label, str(task.output), "restored"),
            warnings=(*warnings, *self.warnings),
            mask=str(self.mask) if self.mask else None,
            variance=str(self.variance) if self.variance else None,
            reference=str(reference) if reference else None,
            crop=tuple(self.crop) if self.crop else None,
            voxel_size=voxel_size(part, kernel) or None,
            extras={name: str(task.extra(name)) for name in task.extras} or None,
            chosen=choosing.entry(self.chosen, None if self.dtype else dtype),
            requested=replace(self._requested(task), axes=axes),
            checksums=replace(checksums, kernel=array_checksum(given.taps)),
        )
        return _Work(exposure, kernel, blank, record)

    def _dtype_for(self, picture: Picture, task: Task) -> str | None:
        if self.dtype or self.stretch or not self.chosen:
            return self.dtype
        return choosing.output_type(self.chosen, picture, task)

    def _preset_for(self, checksums: Checksums, preset: Preset) -> Preset:
        return self.replay.preset_for(checksums, preset) if self.replay else preset

    def _further(self, task: Task, first: _Work) -> Iterator[_Work]:
        """Each has its own settings and pixel size, but a blind kernel is the first's."""
        pictures = task_images.further_images(first.exposure.picture, first.blank) * (not self.crop)
        replayed = self.further if len(self.further) == len(pictures) else ()
        for number, picture in enumerate(pictures):
            exposure = task_images.exposed(picture, self.axes, self.mask, None, self.variance)
            asked, known = (replayed[number], None) if replayed else (self.preset, self.psf)
            asked = self._preset_for(first.record.checksums, asked)
            kernel = fit_kernel(asked, [exposure], first.kernel.given if self.blind else known)
            if self.blind:
                kernel = kernel._replace(
                    preset=kernel.preset.replace(kernel=first.kernel.preset.kernel)
                )
            blank = calibrated(
                task_images.blank_output(picture, task, self._dtype_for(picture, task)), kernel
            )
            record = replace(first.record, voxel_size=voxel_size(picture, kernel) or None)
            yield _Work(exposure, kernel, blank, record)

    def _solve(self, task: Task, work: _Work, monitor: Monitor) -> Result:
        picture, (preset, given, psf) = work.exposure.picture, work.kernel
        around = surroundings(self.crop, picture, preset, given)
        layers = [name for name in task.extras if name != "points"]
        remote = self.tile_memory and resident_memory() + self.tile_memory
        memory = min(filter(None, (self.memory, remote)), default=None)
        dtype = task_images.solved_type(work.blank)
        resources = Resources(monitor, memory, self.mapper, dtype, layers)
        result = restore_exposure(work.exposure.part(around), psf, preset, resources)
        if task.extras and result.verdict == "unchanged":
            parts = {"starless": result.image, "residual": np.zeros(result.image.shape)}
            result = replace(result, layers={n: parts[n].astype(np.float32) for n in layers})
        elif task.extras and not result.preset.sky:
            raise InputError("--save needs the sky model: a flat kernel, l2 and the default method")
        inner = (self.crop or around).inside(around)
        points = (p._replace(x=p.x - inner.x, y=p.y - inner.y) for p in result.points)
        return replace(
            result,
            image=inner.of(result.image, picture.axes),
            layers={name: inner.of(layer, picture.axes) for name, layer in result.layers.items()},
            points=tuple(
                p
                for p in points
                if 0 <= round(p.x) < inner.width and 0 <= round(p.y) < inner.height
            ),
        )

    def _write(
        self, task: Task, works: list[_Work], results: list[Result], began: float, claim: Claim
    ) -> Record:
        work, result, estimate = works[0], several.joined(results), works[0].kernel.given.estimate
        output, *further = map(_output, works, results)
        output = replace(output, further=tuple(further))
        # The record is renamed first and vouches for the others, so the next run can finish
        # the renaming if this one dies.
        written = task.written(self.blind, field=len(work.kernel.given.taps) > 1)
        with replacing_all(*written, guard=claim.check) as files:
            record_file, log_file, *others, image_file = files
            before = work.exposure.part(self.crop or whole(work.exposure.picture))
            shown, record = output, work.record
            if self.stretch:
                shown, record = stretched.shown(before.picture, output, result, self.dtype, record)
            same = result.verdict == "unchanged" and not (self.stretch or self.axes)
            if same and unchanged.is_own_output(task.input, work.exposure.picture, output):
                lost = unchanged.copy(task.input, image_file, output)
            else:
                lost = write_image(image_file, shown)
            write_log(log_file, result.history)
            record = _with_result(record.describing(shown), result, work.kernel.psf, lost)
            advice = (task_images.workable(text, task, shown) for text in record.warnings)
            record = replace(
                record, warnings=tuple(choosing.advised(t, self.chosen) for t in advice)
            )
            sizes = (each.record.voxel_size for each in works[1:])
            entries = tuple(map(several.entry, further, results[1:], sizes))
            record = replace(record, further=entries or None)
            sums = {"output": file_checksum(image_file), "log": file_checksum(log_file)}
            for name, file in zip(
                task.extras, others[len(others) - len(task.extras) :], strict=True
            ):
                task_images.write_extra(file, name, task, output, result)
                sums[name] = file_checksum(file)
            if estimate:
                record = estimates.saved(task, estimate, others, record)
            if before.truth is not None:
                lossy = FORMATS[output.format].lossy and not self.stretch
                if isinstance(output, Rendered):  # The reference is in the input's units.
                    after = results[0].image
                else:
                    after = (read_output(image_file, output) if lossy else output).pixels
                images = after, before.picture.pixels, before.truth
                record = _with_scores(record, measure(*images, output.axes, self.preset.score))
            checksums = replace(record.checksums, **sums)
            record = replace(record, checksums=checksums, seconds=time.perf_counter() - began)
            record_file.write_text(record.to_json(indent=2) + "\n", encoding="utf-8")
        return record

    def _requested(self, task: Task) -> Requested:
        mask, variance = (str(p.absolute()) if p else None for p in (self.mask, self.variance))
        preset, blind = dump_preset(self.asked or self.preset), None
        if self.blind:
            blind = "{model}, size {size}".format(**preset["kernel"])
            blind += ", once" if self.asked else ""
        return Requested(
            *(settings_checksum(preset), self.dtype, task.format, self.axes, mask, blind, variance),
            input=task.source,
            settings=deciding(preset),
            stretch="asinh" if self.stretch else None,
        )

    def _checksums(self, task: Task, psf: Psf | None) -> Checksums:
        return Checksums(
            input=image_checksum(task.input),
            kernel=array_checksum(psf.taps) if psf else None,
            **{role: image_checksum(path) for role, path in self._companions.items() if path},
        )


def _output(work: _Work, result: Result) -> Picture:
    output = task_images.filled(work.blank, result.image)
    fwhm = float(sky.fwhm) if (sky := result.preset.sky) else None
    history = tuple(history_of(result, output.metadata.arcseconds))
    return replace(output, metadata=replace(output.metadata, fwhm=fwhm, history=history))


def _with_scores(record: Record, quality: Quality) -> Record:
    return replace(
        record,
        psnr=quality.psnr,
        isnr=quality.isnr,
        ssim=quality.ssim,
        score={**quality.scoring._asdict(), "offset": quality.offset},
        warnings=(*record.warnings, *quality.warnings),
    )


def _with_result(record: Record, result: Result, psf: Psf, lost: list[str]) -> Record:
    sky = result.preset.sky
    figures = ("verdict", "iterations", "stop_reason", "solve_seconds", "objective")
    return replace(
        record,
        warnings=tuple(dict.fromkeys((*result.warnings, *record.warnings, *lost))),
        preset=dump_preset(result.preset),
        stages=tuple({"name": name, "end": end} for name, end in result.stages) or None,
        fwhm=(seeing(psf.taps.mean((0, 1))), float(sky.fwhm)) if sky else None,
        **{key: getattr(result, key) for key in figures},
    )
