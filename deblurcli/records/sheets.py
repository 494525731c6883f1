"""An image's CSV files, and the records that wait for a batch's summary and report."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from deblurcli.files.spreadsheet import write_rows
from deblurcli.pipeline.result import Point
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.solvers.driver import Row

_SPOOL_BYTES = 1 << 18


def write_log(path: Path, history: Iterable[Row]) -> None:
    write_rows(path, Row._fields, history)


def write_points(path: Path, points: Iterable[Point]) -> None:
    write_rows(path, Point._fields, points)


class Spool:
    """A batch's records. They come in any order, wait in a file, and leave in the plan's."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        self.places: dict[Task, int | None] = dict.fromkeys(tasks)
        self.error: OSError | None = None

    def add(self, task: Task, record: Record) -> None:
        try:
            place = self._file.tell()
            pickle.dump(record, self._file)
            self.places[task] = place
        except OSError as error:  # It must not stop the batch.
            self.error = error

    def __iter__(self) -> Iterator[tuple[Task, Record]]:
        if self.error:
            raise self.error
        for task, place in self.places.items():
            if place is not None:
                self._file.seek(place)
                yield task, pickle.load(self._file)

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
