"""CSV files in which a user's text stays text."""

import csv
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_rows(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file, straight to `path`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(as_text, row) for row in chain([header], rows))


def as_text(cell: object) -> str:
    """A cell that is valid UTF-8, and that a spreadsheet will not run as a formula."""
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = cell.encode("utf-8", "backslashreplace").decode()
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
