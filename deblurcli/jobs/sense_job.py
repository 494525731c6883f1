"""The job of `deblur sense`: a matrix and measurements in; a signal, its record and its log out."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.files.matrices import SUFFIXES, read_matrix, read_vector, write_array
from deblurcli.files.storage.atomic import replacing_all
from deblurcli.model.operators import Matrix
from deblurcli.pipeline.sensing import recover
from deblurcli.records.checksums import Checksums, array_checksum, file_checksum
from deblurcli.records.claim import Claim
from deblurcli.records.record import Record
from deblurcli.records.resume import foreign_companion, left_alone
from deblurcli.records.sheets import write_log
from deblurcli.records.task import Task, check_folder
from deblurcli.settings.loader import dump_preset
from deblurcli.settings.preset import Preset
from deblurcli.solvers.driver import Watcher


@dataclass(frozen=True)
class SensingRecord(Record):
    """The input is the measurements, and the kernel's checksum is that of the matrix."""

    matrix: str | None = None
    residual: float | None = None
    relative_error: float | None = None
    max_error: float | None = None


def sensing_task(measurements: Path, output: str) -> Task:
    """`output` is text because a slash at its end means a folder."""
    if not output:
        raise SettingsError("-o is empty")
    target, name = Path(output), Path(measurements.name)
    if output.endswith(("/", os.sep)) or target.is_dir():
        target /= name if name.suffix.lower() in SUFFIXES else f"{name}.npy"
    elif target.suffix.lower() not in SUFFIXES:
        raise SettingsError(f"-o {output}: a signal is written as one of {', '.join(SUFFIXES)}")
    check_folder(target.parent)
    return Task(measurements, name, target, named=target == Path(output))


@dataclass(frozen=True)
class SenseJob:
    preset: Preset
    matrix: Path
    reference: Path | None = None

    def review(self, task: Task) -> Record | None:
        exists = os.path.lexists(task.output)
        return left_alone(task, task.output) if exists else foreign_companion(task)

    def perform(self, task: Task, watch: Watcher | None, claim: Claim) -> Record:
        began = time.perf_counter()
        values, measurements, truth = self._read(task.input)
        checksum = file_checksum(task.input)
        result = recover(Matrix(values), measurements, self.preset, reference=truth, watch=watch)
        solution, suffix = result.solution, task.output.suffix.lower()
        relative_error, max_error = (None, None) if truth is None else result.errors(truth)

        # The signal is renamed last, so an output that exists has its record and its log.
        task.output.parent.mkdir(parents=True, exist_ok=True)
        with replacing_all(*task.written(), guard=claim.check) as files:
            record_file, log_file, signal_file = files
            write_array(signal_file, result.signal, suffix)
            write_log(log_file, solution.history)
            record = SensingRecord(
                str(task.input),
                str(task.output),
                "restored",
                warnings=result.warnings,
                iterations=len(solution.history),
                stop_reason=solution.stop_reason,
                seconds=time.perf_counter() - began,
                solve_seconds=solution.seconds,
                objective=solution.objective,
                psnr=solution.history[-1].psnr,
                shape=result.signal.shape,
                dtype=result.signal.dtype.name,
                format=suffix.lstrip("."),
                reference=str(self.reference) if self.reference else None,
                preset=dump_preset(result.preset),
                checksums=Checksums(
                    checksum, array_checksum(values), output=file_checksum(signal_file)
                ),
                matrix=str(self.matrix),
                residual=result.residual,
                relative_error=relative_error,
                max_error=max_error,
            )
            record_file.write_text(record.to_json(indent=2) + "\n", encoding="utf-8")
        return record

    def _read(self, path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        values, measurements = read_matrix(self.matrix), read_vector(path)
        rows, columns = values.shape
        if not values.any():
            raise InputError(f"{self.matrix}: is all zeros, so it measures nothing")
        if len(measurements) != rows:
            hint = "; is the matrix transposed?" if len(measurements) == columns else ""
            raise InputError(
                f"{path}: holds {len(measurements)} measurements, but {self.matrix} has "
                f"{rows} rows{hint}"
            )
        truth = read_vector(self.reference) if self.reference else None
        if truth is not None and len(truth) != columns:
            raise InputError(
                f"{self.reference}: holds {len(truth)} samples, but {self.matrix} has "
                f"{columns} columns"
            )
        return values, measurements, truth
