"""The last look at an output's name, taken while no other run can write to it."""

import os
from dataclasses import replace

from deblurcli.records.record import Record, read_record, section_spec
from deblurcli.records.resume import other_input
from deblurcli.records.task import Task


class TakenError(Exception):
    """Another run wrote the output while this one was working on it."""


class Claim:
    """A task's right to its output's name. `check` is the `guard` of `replacing_all`."""

    def __init__(self, task: Task, overwrite: bool) -> None:
        self._task, self._overwrite = task, overwrite
        self._replaced: Record | None = None

    def check(self) -> None:
        if os.path.lexists(self._task.output):
            if not self._overwrite:
                raise TakenError
            self._replaced = read_record(self._task.record)

    def accounted(self, record: Record) -> Record:
        """The finished task's record, with what its writing has cost or left out of date."""
        task, old = self._task, self._replaced
        if old is None:
            return record
        notes = []
        if not task.named and (other := other_input(old, task, record.checksums.input)):
            notes.append(f"{task.output} held the result of {other}, which is now lost")
        beside = [task.extra(name) for name in old.extras or () if name not in task.extras]
        saved = {task.kernel: old.kernel_file, task.field: old.field_file}
        used = section_spec(record, "kernel") + (record.kernel_file or "")
        beside += (path for path, was in saved.items() if was and path.name not in used)
        notes += (
            f"{path} belongs to the result that was replaced" for path in beside if path.exists()
        )
        warnings = (*record.warnings, *notes)
        return replace(record, warnings=warnings, conflict="; ".join(notes) or None)
