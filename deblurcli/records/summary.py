"""A folder's `summary.csv`, which every run into that folder adds its rows to."""

import csv
import os
from collections import defaultdict
from itertools import filterfalse
from pathlib import Path

from deblurcli.files.spreadsheet import as_text
from deblurcli.files.storage.atomic import replacing
from deblurcli.files.storage.turns import turn_at
from deblurcli.records.record import Record, kernel_spec, read_record, score_spec, section_spec
from deblurcli.records.sheets import Spool
from deblurcli.records.task import Task

_NAMES = ("input", "output", "status")
_FIGURES = (
    *("iterations", "stop_reason", "seconds", "solve_seconds"),
    *("objective", "psnr", "isnr", "ssim"),
)
_SECTIONS = ("noise", "fidelity", "regulariser")
_KEYS = ("source", "name")
"""The input's full path and the output's place in the folder, wherever a run was started from."""
_HEADER = (
    *(*_NAMES, *_FIGURES, *_SECTIONS, "warnings", "error", "estimated_kernel", "verdict"),
    *("algorithm", "kernel", "score", *_KEYS),
)

_Row = dict[str, str]


def write_summary(path: Path, records: Spool) -> None:
    """The rows of other runs stay, and this run's follow them in the order of its inputs."""
    new = [(task, record, _row(task, record, path.parent)) for task, record in records]
    if not new:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with turn_at(path):
        header, old = _read(path)
        rows = _merged(old, new)
        if rows != old:
            with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as out:
                writer = csv.DictWriter(out, header, extrasaction="ignore")
                writer.writeheader()
                writer.writerows(rows)


def is_summary(path: Path) -> bool:
    """Whether an existing file is a summary of ours."""
    start = ",".join((*_NAMES, _FIGURES[0]))
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(len(start)) == start


def _read(path: Path) -> tuple[list[str], list[_Row]]:
    """The columns, with any that a user has added, and the rows."""
    if not (path.is_file() and is_summary(path)):
        return list(_HEADER), []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file, restval="")
        try:
            rows = list(reader)
        except csv.Error as error:
            raise OSError(f"it is damaged, and was left as it is: {error}") from None
        header = list(dict.fromkeys([*_HEADER, *(reader.fieldnames or ())]))
    for row in rows:  # Earlier versions wrote no keys.
        row.setdefault("source", os.path.realpath(row["input"]))
        row.setdefault("name", Path(os.path.relpath(row["output"] or ".", path.parent)).as_posix())
    return header, rows


def _merged(old: list[_Row], new: list[tuple[Task, Record, _Row]]) -> list[_Row]:
    """One row for each pair of an input and an output, true of the output as it is now."""
    rows = {(row["source"], row["name"]): row for row in old}
    results = defaultdict(list)
    for (source, name), row in rows.items():
        if row["iterations"]:
            results[name].append(source)
    for task, record, row in new:
        source, name = row["source"], row["name"]
        before = rows.pop((source, name), {})
        rivals = [other for other in results[name] if other != source]
        if rivals and record.status == "restored":
            # Two runs need not end in the order in which they wrote.
            latest = read_record(task.record)
            if latest and latest.checksums != record.checksums:
                row = _replaced(row)
            else:
                rows |= {(other, name): _replaced(rows[other, name]) for other in rivals}
        elif record.done:
            for moved in filterfalse(os.path.lexists, rivals):
                before = rows.pop((moved, name))
        if record.status == "skipped" and before.get("iterations"):
            row = row | {"status": before["status"]} if record.done else before
        rows[source, name] = before | row
    return list(rows.values())


def _replaced(row: _Row) -> _Row:
    described = (key for key in _HEADER if key not in (*_NAMES, *_KEYS))
    return row | dict.fromkeys(described, "") | {"status": "replaced"}


def _row(task: Task, record: Record, folder: Path) -> _Row:
    cells = {
        **{key: getattr(record, key) for key in (*_NAMES, *_FIGURES, "error", "verdict")},
        **{key: section_spec(record, key) for key in (*_SECTIONS, "algorithm", "kernel")},
        "warnings": "; ".join(record.warnings),
        "estimated_kernel": kernel_spec(record),
        "score": score_spec(record),
        "source": task.source,
        "name": task.output.relative_to(folder).as_posix(),
    }
    return {key: as_text(cell) for key, cell in cells.items()}
