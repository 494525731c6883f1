"""The job of `deblur run`: one file in; an image, its record and its log out."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from deblurcli.batch.companions import (
    find_reference,
    kernel_files,
    read_input,
    read_mask,
    read_reference,
)
from deblurcli.batch.cropping import Crop, cropped, surroundings
from deblurcli.batch.estimating import Estimated, estimate, evidence
from deblurcli.batch.job import Cost
from deblurcli.batch.kernels import fitted, spacing_of
from deblurcli.batch.outputs import blank_output, filled, output_warnings
from deblurcli.batch.plan import Plan, Task
from deblurcli.batch.records import Checksums, Record, Requested, array_checksum, file_checksum
from deblurcli.batch.resume import Wanted, foreign_companion, judge_output, settings_checksum
from deblurcli.batch.tables import write_log
from deblurcli.errors import DeblurError, InputError
from deblurcli.files.atomic import replacing_all
from deblurcli.files.images import read_image, write_image
from deblurcli.files.inks import is_inked
from deblurcli.files.limits import within
from deblurcli.files.picture import Picture
from deblurcli.files.pieces import allocate
from deblurcli.model.psf import Psf
from deblurcli.pipeline.kernel import mismatches
from deblurcli.pipeline.quality import measure
from deblurcli.pipeline.restore import restore_array
from deblurcli.settings.kernels import BlindKernel, FileKernel
from deblurcli.settings.load import dump_preset
from deblurcli.settings.preset import Preset
from deblurcli.solvers.progress import Watcher

_ESTIMATE_SECONDS = 1.6e-5
"""For each sample; an upper bound, as a kernel is estimated from a part of a large image."""


@dataclass(frozen=True)
class Restoring:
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
    estimated: Estimated | None = None
    """The blind kernel of every file, if they share one."""
    asked: Preset | None = None
    """If they do, the preset before anything was estimated, by which finished files are known."""

    @property
    def blind(self) -> bool:
        return isinstance((self.asked or self.preset).kernel, BlindKernel)

    @property
    def cost(self) -> Cost:
        terms = self.preset.regulariser
        patches = terms == "auto" or any(term.type == "patches" for term in terms)
        cost = Cost(150, 2e-6) if patches else Cost(70, 5e-7)
        if self.blind and self.estimated is None:
            return cost._replace(seconds=cost.seconds + _ESTIMATE_SECONDS)
        return cost

    def also_reads(self, plan: Plan) -> list[Path]:
        """Every file that the plan's tasks read, apart from their inputs."""
        references = map(self._reference_for, plan.tasks)
        return [*kernel_files(self.preset.kernel), *filter(None, (self.mask, *references))]

    def kernel_for(self, source: Picture) -> tuple[Preset, Psf]:
        """The preset and the kernel of one file."""
        return fitted(self.preset, self.psf, source)

    def review(self, task: Task) -> Record | None:
        if not os.path.lexists(task.output):
            return foreign_companion(task, self.blind)
        psf = self.psf
        if psf is None and not self.blind:
            # An input that gives no kernel cannot be the one that the output was made from.
            with suppress(DeblurError), within(self.memory, task.output.parent):
                _, psf = self.kernel_for(read_input(task.input, self.axes))
        wanted = Wanted(self._requested(task), self._checksums(task, psf), self.crop)
        return judge_output(task, wanted)

    def perform(self, task: Task, watch: Watcher | None = None) -> Record:
        with within(self.memory, task.output.parent):
            return self._restore(task, watch)

    def _restore(self, task: Task, watch: Watcher | None) -> Record:
        began = time.perf_counter()
        source = read_input(task.input, self.axes)
        part, lost = cropped(source, self.crop)
        blank = blank_output(part, task, self.dtype)
        reference = self._reference_for(task)
        truth = read_reference(reference, source, self.axes) if reference else None
        mask = read_mask(self.mask, source, self.axes) if self.mask else None
        if self.blind:
            preset, psf, kernel = self._estimate(task, source, mask)
        else:
            (preset, psf), kernel = self.kernel_for(source), None
        spacing = spacing_of(preset, source)
        checksums = self._checksums(task, psf)
        task.output.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(task.output.parent, os.W_OK):  # Found now rather than after the solve.
            raise InputError(f"the folder {task.output.parent} is read-only")

        around = surroundings(self.crop, source, preset, psf)
        inner, seen = (self.crop or around).inside(around), around.picture(source)
        mask, truth = (a if a is None else around.of(a, source.axes) for a in (mask, truth))
        if preset.linear_light and is_inked(source):
            preset = preset.replace(linear_light=False)
            lost = [*lost, "linear light was left off, because CMYK inks are not sRGB values"]
        result = restore_array(
            seen.pixels,
            source.axes,
            psf,
            preset,
            mask=mask,
            alpha=seen.alpha,
            reference=truth,
            watch=watch,
            log_every=self.log_every,
            spacing=spacing,
            out=allocate(seen.pixels.shape, blank.pixels.dtype),
            memory=self.memory,
            mapper=self.mapper,
        )
        output = filled(blank, inner.of(result.image, source.axes))
        warnings = [*psf.warnings, *mismatches(psf, spacing), *result.warnings, *lost]
        warnings += output_warnings(part, output, task)
        if self.reference and not reference:
            warnings.append(f"{self.reference} holds no reference for {task.name}")

        # The record is renamed first and vouches for the others, so the next run can finish
        # the renaming if this one dies.
        with replacing_all(*task.written(self.blind)) as files:
            record_file, log_file, *kernel_file, image_file = files
            warnings += write_image(image_file, output)
            write_log(log_file, result.history)
            record = Record(
                str(task.input),
                str(task.output),
                "restored",
                warnings=tuple(dict.fromkeys(warnings)),
                iterations=result.iterations,
                stop_reason=result.stop_reason,
                solve_seconds=result.solve_seconds,
                objective=result.objective,
                shape=output.pixels.shape,
                axes=output.axes,
                dtype=output.pixels.dtype.name,
                format=output.format,
                mask=str(self.mask) if self.mask else None,
                reference=str(reference) if reference else None,
                crop=tuple(self.crop) if self.crop else None,
                preset=dump_preset(result.preset),
                requested=self._requested(task),
                checksums=replace(
                    checksums, output=file_checksum(image_file), log=file_checksum(log_file)
                ),
            )
            if kernel:
                record = _with_kernel(record, kernel, task, *kernel_file)
            if truth is not None:
                truth = inner.of(truth, source.axes)
                written = read_image(image_file) if output.format == "jpeg" else output
                psnr, isnr, ssim = measure(written.pixels, part.pixels, truth, source.axes)
                record = replace(record, psnr=psnr, isnr=isnr, ssim=ssim)
            record = replace(record, seconds=time.perf_counter() - began)
            record_file.write_text(record.to_json(indent=2) + "\n", encoding="utf-8")
        return record

    def _estimate(
        self, task: Task, source: Picture, mask: np.ndarray | None
    ) -> tuple[Preset, Psf, Estimated]:
        """The preset names the file that the kernel will be saved in."""
        if task.kernel.is_dir():
            raise InputError(f"{task.kernel} is a folder")
        preset, kernel = self.preset, self.estimated
        if kernel is None:
            preset, kernel = estimate([evidence(source, mask, self.crop, preset)], preset)
        return preset.replace(kernel=FileKernel(path=task.kernel.absolute())), kernel.psf, kernel

    def _requested(self, task: Task) -> Requested:
        mask = str(self.mask.absolute()) if self.mask else None
        preset, blind = dump_preset(self.asked or self.preset), None
        if self.blind:
            blind = "{model}, size {size}".format(**preset["kernel"])
            blind += ", once" if self.asked else ""
        return Requested(settings_checksum(preset), self.dtype, task.format, self.axes, mask, blind)

    def _checksums(self, task: Task, psf: Psf | None) -> Checksums:
        return Checksums(
            input=file_checksum(task.input),
            kernel=array_checksum(psf.taps) if psf else None,
            mask=file_checksum(self.mask) if self.mask else None,
        )

    def _reference_for(self, task: Task) -> Path | None:
        return find_reference(self.reference, task.name) if self.reference else None


def _with_kernel(record: Record, kernel: Estimated, task: Task, temporary: Path) -> Record:
    """Save the kernel, and name it in the record."""
    kernel.save(temporary)
    checksums = replace(record.checksums, kernel_file=file_checksum(temporary))
    return replace(record, kernel_file=str(task.kernel), kernel_fit=kernel.fit, checksums=checksums)
