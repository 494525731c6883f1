"""An outcome as files, and as JSON."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deblurcli.errors import SettingsError
from deblurcli.experiments.experiment import Cell, Outcome, Plot, Table
from deblurcli.experiments.figure import draw
from deblurcli.files.spreadsheet import write_rows
from deblurcli.files.storage.atomic import replacing

_CURVE_HEADER = ("problem", "method", "iteration", "seconds", "objective", "gap", "psnr")


@dataclass(frozen=True)
class Folder:
    """Where an outcome goes. It replaces an earlier report, but never a file in `reads`."""

    folder: Path
    name: str
    reads: tuple[Path, ...] = ()

    def prepare(self, breakdown: bool = False) -> None:
        """Fail before the work is done, if the report could not be written after it."""
        if self.folder.exists() and not self.folder.is_dir():
            raise SettingsError(f"{self.folder}: is a file; -o needs a folder")
        for ending in (
            ".csv",
            "-curves.csv",
            ".png",
            *(("-images.csv", ".md") if breakdown else ()),
        ):
            self._path(ending)
        self.folder.mkdir(parents=True, exist_ok=True)

    def write(self, outcome: Outcome) -> list[Path]:
        written = [
            self._write_table(".csv" if n == 1 else f"-{n}.csv", table)
            for n, table in enumerate(outcome.tables, 1)
        ]
        if outcome.breakdown:
            written += [
                self._write_table("-images.csv", outcome.breakdown.table),
                self._path(".md"),
            ]
            with replacing(written[-1]) as temporary:
                page = "".join(f"{line}\n" for line in _markdown(outcome))
                temporary.write_text(page, "utf-8", "backslashreplace")
        if outcome.plots:
            written += [self._path("-curves.csv"), self._path(".png")]
            _write_csv(
                written[-2], _CURVE_HEADER, _curve_rows((outcome.breakdown or outcome).plots)
            )
            with replacing(written[-1]) as temporary:
                draw(temporary, outcome.plots)
        return written

    def _write_table(self, ending: str, table: Table) -> Path:
        _write_csv(
            path := self._path(ending), [column.name for column in table.columns], table.rows
        )
        return path

    def _path(self, ending: str) -> Path:
        path = self.folder / f"{self.name}{ending}"
        if path.is_dir():
            raise SettingsError(f"{path}: is a folder; choose another -o")
        for source in self.reads:
            if path.exists() and source.exists() and path.samefile(source):
                raise SettingsError(
                    f"the output would replace {source}, which this run reads; choose another -o"
                )
        return path


def as_data(outcome: Outcome) -> dict[str, Any]:
    """For strict JSON: a figure that is not finite becomes None. Curves are left to the CSV."""
    tables = [
        {
            "title": table.title,
            "rows": [{key: _finite(cell) for key, cell in row.items()} for row in table.records()],
        }
        for table in (*outcome.tables, *([outcome.breakdown.table] if outcome.breakdown else ()))
    ]
    return {"tables": tables, "notes": list(outcome.notes)}


def _finite(cell: Cell) -> Cell:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _curve_rows(plots: Iterable[Plot]) -> Iterator[tuple[Cell, ...]]:
    for plot in plots:
        for c in plot.curves:
            for point in zip(c.iterations, c.seconds, c.objective, c.gap, c.psnr, strict=True):
                yield plot.title, c.label, *point


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    with replacing(path) as temporary:
        write_rows(temporary, header, rows)


def _markdown(outcome: Outcome) -> Iterator[str]:
    for table in outcome.tables:
        names, *rows = table.aligned(_escaped)
        rule = ["-" * (len(name) - 1) + ":-"[table.holds_text(n)] for n, name in enumerate(names)]
        yield from (f"# {_escaped(table.title)}", "")
        yield from (f"| {' | '.join(row)} |" for row in (names, rule, *rows))
        yield ""
    yield from (f"- {_escaped(note)}" for note in outcome.notes)


def _escaped(text: str) -> str:
    """Markdown shows it as it is, even at the start of a list's item."""
    text = re.sub(r"[\\`*_\[\]<>|&~$#]|^[-+](?=.)", r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", text)
