"""An outcome as files, and as JSON."""

import csv
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.experiments.experiment import Cell, Outcome, Plot
from deblurcli.files.storage.atomic import replacing

_CURVE_HEADER = ("problem", "method", "iteration", "seconds", "objective", "gap", "psnr")


@dataclass(frozen=True)
class Folder:
    """Where an outcome goes. It replaces an earlier report, but never a file in `reads`."""

    folder: Path
    name: str
    reads: tuple[Path, ...] = ()

    def prepare(self) -> None:
        """Fail before the work is done, if the report could not be written after it."""
        if self.folder.exists() and not self.folder.is_dir():
            raise SettingsError(f"{self.folder}: is a file; -o needs a folder")
        for ending in (".csv", "-curves.csv", ".png"):
            self._path(ending)
        self.folder.mkdir(parents=True, exist_ok=True)

    def write(self, outcome: Outcome) -> list[Path]:
        written = []
        for n, table in enumerate(outcome.tables, 1):
            written.append(self._path(".csv" if n == 1 else f"-{n}.csv"))
            _write_csv(written[-1], [column.name for column in table.columns], table.rows)
        if outcome.plots:
            written += [self._path("-curves.csv"), self._path(".png")]
            _write_csv(written[-2], _CURVE_HEADER, _curve_rows(outcome))
            with replacing(written[-1]) as temporary:
                draw(temporary, outcome.plots)
        return written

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
        for table in outcome.tables
    ]
    return {"tables": tables, "notes": list(outcome.notes)}


def _finite(cell: Cell) -> Cell:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _curve_rows(outcome: Outcome) -> Iterator[tuple[Cell, ...]]:
    for plot in outcome.plots:
        for c in plot.curves:
            for point in zip(c.iterations, c.seconds, c.objective, c.gap, c.psnr, strict=True):
                yield plot.title, c.label, *point


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Labels are built from validated settings, so no cell holds a user's own text."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


_DASHES = ("-", "--", "-.", ":")
_HEADROOM = 1e6
"""Times the largest first gap. A curve above it is diverging, and is cut off."""


def draw(path: Path, plots: Sequence[Plot]) -> None:
    """A row for each plot: against iterations, and against time."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6 * len(plots)), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    for plot, row in zip(plots, figure.subfigures(len(plots), squeeze=False)[:, 0], strict=True):
        left, right = row.subplots(1, 2, sharey=True)
        row.suptitle(textwrap.fill(plot.title, 100), fontsize=11, parse_math=False)
        top = _HEADROOM * (max((c.gap[0] for c in plot.curves if c.gap), default=0) or 1)
        for n, curve in enumerate(plot.curves):
            gap = np.array(curve.gap, float)
            gap[~((gap > 0) & (gap < top))] = np.nan
            style = {"linestyle": _DASHES[n % len(_DASHES)], "marker": "o" * (gap.size == 1)}
            left.plot(curve.iterations, gap, label=curve.label, **style)
            right.plot(curve.seconds, gap, **style)
        if any(np.isfinite(line.get_ydata()).any() for line in left.lines):
            left.set_yscale("log")
        left.set(xlabel="iterations", ylabel=plot.measure)
        right.set(xlabel="seconds")
        left.legend(fontsize=8)
        for axes in (left, right):
            axes.grid(alpha=0.3)
    figure.savefig(path, format="png")
