"""The CSV files: an image's iteration log and a batch's summary."""

import csv
import io
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from deblurcli.files.storage.atomic import replacing
from deblurcli.pipeline.result import Point
from deblurcli.records.record import Record, kernel_spec, section_spec
from deblurcli.records.task import Task
from deblurcli.solvers.driver import Row

_NAMES = ("input", "output", "status")
_FIGURES = (
    *("iterations", "stop_reason", "seconds", "solve_seconds"),
    *("objective", "psnr", "isnr", "ssim"),
)
_SECTIONS = ("noise", "fidelity", "regulariser")
_HEADER = (*_NAMES, *_FIGURES, *_SECTIONS, "warnings", "error", "estimated_kernel", "verdict")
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
        self.worked = False
        self.error: OSError | None = None

    def add(self, task: Task, record: Record) -> None:
        self.worked |= record.status != "skipped"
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


def write_summary(path: Path, records: Spool) -> None:
    """Unless nothing was done, and the summary at `path` has no gap to fill."""
    count = sum(place is not None for place in records.places.values())
    if count and not records.worked and path.is_file():
        with path.open(encoding="utf-8", errors="replace", newline="") as old:
            count *= sum(not row.get("error") for row in csv.DictReader(old)) < count
    if count or records.error:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(_encoded([_HEADER]))
            file.writelines(_encoded([_summary_row(record)]) for _, record in records)


def is_summary(path: Path) -> bool:
    """Whether an existing file is a summary of ours, which the next batch may replace."""
    start = ",".join((*_NAMES, _FIGURES[0])).encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _summary_row(record: Record) -> list[object]:
    return [
        *(getattr(record, key) for key in (*_NAMES, *_FIGURES)),
        *(section_spec(record, section) for section in _SECTIONS),
        "; ".join(record.warnings),
        record.error,
        kernel_spec(record),
        record.verdict,
    ]


def _encoded(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode("utf-8", "backslashreplace")


def _inert(cell: object) -> object:
    """Text that a spreadsheet will not run as a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell
