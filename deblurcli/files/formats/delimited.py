"""A table of numbers as text, the way people type it and spreadsheets export it."""

import csv
import re
from pathlib import Path

import numpy as np

from deblurcli.errors import ComplexValuesError, SettingsError
from deblurcli.settings.parsing.place import quoted
from deblurcli.settings.parsing.text import read_text

SUFFIXES = (".txt", ".csv", ".tsv")
MAX_BYTES = 64 << 20

_WORD_FIRST = re.compile(r"""["'\s,;]*(?!(nan|inf)\b)[^\W\d]""", re.I)
_SPACED_NUMBERS = re.compile(r"""[\w."]\s+[-+.\w"]""")
_COMPLEX = re.compile(r"\d[ij]\)?$")
"""The end of a complex number, as MATLAB and NumPy write it."""
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?]|##+\s*[,;\t]\s*[-+.\d]).*")
"""A spreadsheet's `#N/A`, `#DIV/0!` or `####` is a bad cell, not the start of a comment."""
_PLAIN = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}
"""Full-width forms and the typographic minus."""


def read_table(path: Path) -> np.ndarray:
    """Cells are parted by semicolons, blanks or commas; the first two allow decimal commas."""
    lines = [
        (number, line)
        for number, raw in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if (line := _content(raw))
    ]
    first = next((i for i, (_, line) in enumerate(lines) if not _WORD_FIRST.match(line)), None)
    if first is None:
        raise SettingsError(f"{path}: holds no rows of numbers")
    separator = _separator([line for _, line in lines[first:]])
    try:
        rows = [(number, _cells(line, separator)) for number, line in lines]
    except csv.Error:
        raise SettingsError(f"{path}: is not a table of numbers") from None
    if _numbers_columns(rows[first][1], len(rows) - first - 1):
        first += 1
    elif first and _is_mistyped_row(rows[first - 1][1], len(rows[first][1])):
        first -= 1
    if first and _counts([cells[0] for _, cells in rows[first:]]) and len(rows[first][1]) > 1:
        rows = [(number, cells[1:]) for number, cells in rows]
    width = len(rows[first][1])
    values = []
    for number, cells in rows[first:]:
        row = [_number(cell) for cell in cells]
        if None in row:
            cell = cells[row.index(None)]
            if _COMPLEX.search(cell):
                raise ComplexValuesError(f"{path}, line {number}: {quoted(cell)} is complex")
            raise SettingsError(f"{path}, line {number}: {quoted(cell)} is not a number")
        if len(row) != width:
            raise SettingsError(
                f"{path}, line {number}: has {len(row)} values, but the first row has {width}"
            )
        values.append(row)
    return np.array(values, np.float64)


def write_table(path: Path, values: np.ndarray, suffix: str) -> None:
    """Write every digit, with the separator that the suffix promises."""
    separator = {".csv": ",", ".tsv": "\t"}.get(suffix.lower(), " ")
    rows = (separator.join(map(repr, row)) + "\n" for row in values.tolist())
    path.write_text("".join(rows), encoding="ascii")


def _content(line: str) -> str:
    """A line without its comment, its brackets and the separators that end it."""
    if line.lstrip().startswith("%"):
        return ""
    line = re.sub(r"[\[\]]", " ", _COMMENT.sub("", line.translate(_PLAIN), count=1))
    return line.strip().rstrip(",; \t")


def _separator(lines: list[str]) -> str | None:
    if any(";" in line for line in lines):
        return ";"
    return None if any(_SPACED_NUMBERS.search(line) for line in lines) else ","


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('",') for cell in line.split()]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _counts(cells: list[str]) -> bool:
    """Whether they are labels, as pandas and R number their rows and columns."""
    labels = [[str(n + start) for n in range(len(cells))] for start in (0, 1)]
    return len(cells) > 2 and cells in labels


def _numbers_columns(cells: list[str], rows_below: int) -> bool:
    """A kernel's own first row may be 0, 1, 2, but then the kernel is seldom square without it."""
    labels = cells[1:] if cells[0] == "" else cells
    sure = cells[0] == "" or len(labels) > 4 or len(labels) == rows_below
    return rows_below > 0 and sure and _counts(labels)


def _is_mistyped_row(cells: list[str], width: int) -> bool:
    """Whether a line that starts with a word is data with a slip in it, not a title."""
    return len(cells) == width > 2 and all(_number(cell) is not None for cell in cells[1:])
