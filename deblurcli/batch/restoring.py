"""The job of `deblur run`: one file in; an image, its record and its log out."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

from deblurcli.batch.companions import find_reference, kernel_files, read_mask, read_reference
from deblurcli.batch.outputs import blank_output, filled, output_warnings
from deblurcli.batch.plan import Plan, Task
from deblurcli.batch.records import Checksums, Record, array_checksum, file_checksum
from deblurcli.batch.tables import write_log
from deblurcli.files.atomic import replacing
from deblurcli.files.images import read_image, write_image
from deblurcli.model.psf import Psf
from deblurcli.pipeline.quality import measure
from deblurcli.pipeline.restore import restore_array
from deblurcli.settings.load import dump_preset
from deblurcli.settings.preset import Preset
from deblurcli.solvers.progress import Watcher


@dataclass(frozen=True)
class Restoring:
    preset: Preset
    psf: Psf
    mask: Path | None = None
    reference: Path | None = None
    """A file, or a folder that mirrors the inputs."""
    dtype: str | None = None
    log_every: int | None = None

    def also_reads(self, plan: Plan) -> list[Path]:
        """Every file that the plan's tasks read, apart from their inputs."""
        references = map(self._reference_for, plan.tasks)
        return [*kernel_files(self.preset.kernel), *filter(None, (self.mask, *references))]

    def perform(self, task: Task, watch: Watcher | None = None) -> Record:
        began = time.perf_counter()
        source = read_image(task.input)
        blank = blank_output(source, task, self.dtype)
        reference = self._reference_for(task)
        truth = read_reference(reference, source) if reference else None
        mask = read_mask(self.mask, source) if self.mask else None
        checksums = Checksums(
            input=file_checksum(task.input),
            kernel=array_checksum(self.psf.taps),
            mask=file_checksum(self.mask) if self.mask else None,
        )
        task.output.parent.mkdir(parents=True, exist_ok=True)

        result = restore_array(
            source.pixels,
            source.axes,
            self.psf,
            self.preset,
            mask=mask,
            alpha=source.alpha,
            reference=truth,
            watch=watch,
            log_every=self.log_every,
        )
        output = filled(blank, result.image)
        warnings = [*self.psf.warnings, *result.warnings, *output_warnings(source, output, task)]
        if self.reference and not reference:
            warnings.append(f"{self.reference} holds no reference for {task.name}")

        # All three are complete before any is renamed, and the image is renamed last, so
        # an output that exists has its record and its log.
        with (
            replacing(task.output) as image_file,
            replacing(task.record) as record_file,
            replacing(task.log) as log_file,
        ):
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
                preset=dump_preset(result.preset),
                checksums=replace(checksums, output=file_checksum(image_file)),
            )
            if truth is not None:
                written = read_image(image_file) if output.format == "jpeg" else output
                psnr, isnr, ssim = measure(written.pixels, source.pixels, truth, source.axes)
                record = replace(record, psnr=psnr, isnr=isnr, ssim=ssim)
            record = replace(record, seconds=time.perf_counter() - began)
            record_file.write_text(record.to_json(indent=2) + "\n", encoding="utf-8")
        return record

    def _reference_for(self, task: Task) -> Path | None:
        return find_reference(self.reference, task.name) if self.reference else None
