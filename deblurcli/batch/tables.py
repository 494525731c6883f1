"""The CSV files: an image's iteration log and a batch's summary."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from deblurcli.batch.choices import chosen
from deblurcli.batch.records import Record
from deblurcli.files.atomic import replacing
from deblurcli.solvers.progress import Row

_NAMES = ("input", "output", "status")
_FIGURES = (
    *("iterations", "stop_reason", "seconds", "solve_seconds"),
    *("objective", "psnr", "isnr", "ssim"),
)
_SECTIONS = ("noise", "fidelity", "regulariser")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_log(path: Path, history: Iterable[Row]) -> None:
    """Write a row for each iteration, straight to `path`."""
    _write(path, Row._fields, history)


def write_summary(path: Path, records: Iterable[Record]) -> None:
    """Write a row for each input, atomically."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        header = (*_NAMES, *_FIGURES, *_SECTIONS, "warnings", "error")
        _write(temporary, header, map(_summary_row, records))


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
    ]


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """Text that a spreadsheet will not run as a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell
