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
    """For floats on the terminal, such as `.2f`. Files keep every digit."""


@dataclass(frozen=True)
class Table:
    """Our figures, with the published ones in the columns beside them."""

    title: str
    columns: tuple[Column, ...]
    rows: tuple[tuple[Cell, ...], ...]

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


@dataclass(frozen=True)
class Outcome:
    tables: tuple[Table, ...]
    plots: tuple[Plot, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Experiment:
    name: str
    source: str
    """The authors, and the table or section."""
    title: str
    run: Callable[[Request], Outcome]
    takes_image: bool = True
    """If not, it makes its own data and refuses an image."""
