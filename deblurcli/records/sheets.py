"""An image's CSV files, and the records that wait for a batch's summary and report."""

import csv
import io
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from deblurcli.pipeline.result import Point
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.solvers.driver import Row

_SPOOL_BYTES = 1 << 18
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_log(path: Path, history: Iterable[Row]) -> None:
    """Write a row for each iteration, straight to `path`."""
    path.write_bytes(_encoded([Row._fields, *history]))


def write_points(path: Path, points: Iterable[Point]) -> None:
    path.write_bytes(_encoded([Point._fields, *points]))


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


def as_text(cell: object) -> str:
    """A cell that is valid UTF-8, and that a spreadsheet will not run as a formula."""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = cell.encode("utf-8", "backslashreplace").decode()
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _encoded(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in rows)
    return text.getvalue().encode()
