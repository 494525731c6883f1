"""The CSV files: an image's iteration log and a batch's summary."""

import csv
import io
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from deblurcli.batch.choices import chosen, estimated
from deblurcli.batch.plan import Task
from deblurcli.batch.records import Record
from deblurcli.files.atomic import replacing
from deblurcli.solvers.progress import Row

_NAMES = ("input", "output", "status")
_FIGURES = (
    *("iterations", "stop_reason", "seconds", "solve_seconds"),
    *("objective", "psnr", "isnr", "ssim"),
)
_SECTIONS = ("noise", "fidelity", "regulariser")
_HEADER = (*_NAMES, *_FIGURES, *_SECTIONS, "warnings", "error", "estimated_kernel")
_SPOOL_BYTES = 1 << 18
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_log(path: Path, history: Iterable[Row]) -> None:
    """Write a row for each iteration, straight to `path`."""
    path.write_bytes(_encoded([Row._fields, *history]))


class Summary:
    """A batch's rows. They come in any order, wait in a spool file, and leave in the plan's."""

    def __init__(self, tasks: Iterable[Task]) -> None:
        self._spool = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        self._spans: dict[Task, tuple[int, int] | None] = dict.fromkeys(tasks)
        self._worked = False
        self._error: OSError | None = None

    def add(self, task: Task, record: Record) -> None:
        self._worked |= record.status != "skipped"
        try:
            self._spans[task] = (
                self._spool.tell(),
                self._spool.write(_encoded([_summary_row(record)])),
            )
        except OSError as error:  # It must not stop the batch.
            self._error = error

    def adds_to(self, path: Path) -> bool:
        """False if nothing was done, and the summary at `path` has no gap to fill."""
        count = sum(span is not None for span in self._spans.values())
        if self._worked or not count or not path.is_file():
            return bool(count or self._error)
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            return sum(not row.get("error") for row in csv.DictReader(file)) < count

    def write(self, path: Path) -> None:
        if self._error:
            raise self._error
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(_encoded([_HEADER]))
            for start, length in filter(None, self._spans.values()):
                self._spool.seek(start)
                file.write(self._spool.read(length))

    def close(self) -> None:
        with suppress(OSError):
            self._spool.close()


def is_summary(path: Path) -> bool:
    """Whether an existing file is a summary of ours, which the next batch may replace."""
    start = ",".join((*_NAMES, _FIGURES[0])).encode()
    with path.open("rb") as file:
        return file.read(len(start)) == start


def _summary_row(record: Record) -> list[object]:
    return [
        *(getattr(record, key) for key in (*_NAMES, *_FIGURES)),
        *(chosen(record, section) for section in _SECTIONS),
        "; ".join(record.warnings),
        record.error,
        estimated(record),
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
