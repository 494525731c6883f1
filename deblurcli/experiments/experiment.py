"""What an experiment is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Cell = str | int | float | None
"""None is a figure that does not exist."""


@dataclass(frozen=True)
class Request:
    """None leaves the choice to the experiment."""

    image: Path | None = None
    trials: int | None = None
    max_iter: int | None = None
    progress: Callable[[str], None] = lambda doing: None
    """Told in a few words what is about to be done."""


@dataclass(frozen=True)
class Column:
    name: str
    format: str = ""
    """For floats on the terminal, such as `.2f`. CSV files keep every digit."""

    def text(self, cell: Cell) -> str:
        if cell is None:
            return "-"
        return format(cell, self.format) if isinstance(cell, float) else str(cell)


@dataclass(frozen=True)
class Table:
    """Our figures, with the published ones in the columns beside them."""

    title: str
    columns: tuple[Column, ...]
    rows: tuple[tuple[Cell, ...], ...]

    def aligned(self, escape: Callable[[str], str] = str) -> list[list[str]]:
        """The names and then each row, as text in columns of equal width."""
        columns = []
        for n, column in enumerate(self.columns):
            texts = [column.name, *(escape(column.text(row[n])) for row in self.rows)]
            pad = str.ljust if self.holds_text(n) else str.rjust
            columns.append([pad(text, max(map(len, texts))) for text in texts])
        return [list(row) for row in zip(*columns, strict=True)]

    def holds_text(self, column: int) -> bool:
        return any(isinstance(row[column], str) for row in self.rows)

    def records(self) -> list[dict[str, Cell]]:
        names = [column.name for column in self.columns]
        return [dict(zip(names, row, strict=True)) for row in self.rows]


@dataclass(frozen=True)
class Curve:
    """One method's progress. The sequences are equally long."""

    label: str
    iterations: tuple[int, ...]
    seconds: tuple[float, ...]
    objective: tuple[float, ...]
    gap: tuple[float, ...]
    """Of the objective from the optimum, relative to the optimum."""
    psnr: tuple[float | None, ...]


@dataclass(frozen=True)
class Plot:
    """The curves of several methods on one problem."""

    title: str
    curves: tuple[Curve, ...]
    measure: str = "relative optimality gap"
    """What the curves' `gap` holds."""
    psnr: bool = False
    """Whether to draw the PSNR too."""


@dataclass(frozen=True)
class Breakdown:
    """The figures of each image, behind a table of means. They go into files alone."""

    table: Table
    plots: tuple[Plot, ...]


@dataclass(frozen=True)
class Outcome:
    tables: tuple[Table, ...]
    plots: tuple[Plot, ...] = ()
    notes: tuple[str, ...] = ()
    breakdown: Breakdown | None = None


@dataclass(frozen=True)
class Experiment:
    name: str
    source: str
    """The authors, and the table or section."""
    title: str
    run: Callable[[Request], Outcome]
    takes_image: bool = True
    """If not, it makes its own data and refuses an image."""
