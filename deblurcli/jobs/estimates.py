"""The files that keep an estimated kernel beside its output."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from deblurcli.errors import InputError
from deblurcli.files.matrices import write_array
from deblurcli.psf.fields import write_field
from deblurcli.psf.taps import Estimate, Psf
from deblurcli.records.checksums import file_checksum
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.settings.sections.kernels import FileKernel


def check_places(task: Task) -> None:
    for path in (task.kernel, task.field):
        if path.is_dir():
            raise InputError(f"{path} is a folder")


def section(task: Task, psf: Psf) -> FileKernel:
    """The kernel as the record's preset names it."""
    return FileKernel(path=(task.field if len(psf.taps) > 1 else task.kernel).absolute())


def saved(task: Task, estimate: Estimate, files: Sequence[Path], record: Record) -> Record:
    """Write it to the first temporary file, and a field to the second. The record then says so."""
    write_array(files[0], estimate.values, ".npy")
    checksums = replace(record.checksums, kernel_file=file_checksum(files[0]))
    if estimate.field is not None:
        write_field(files[1], estimate.field)
        checksums = replace(checksums, field_file=file_checksum(files[1]))
        record = replace(record, field_file=str(task.field), field_cause=estimate.cause)
    return replace(
        record, kernel_file=str(task.kernel), kernel_fit=estimate.model, checksums=checksums
    )
