"""Progress on a terminal: live bars under the same lines as elsewhere, and a closing table."""

import textwrap
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from deblurcli.batch.plan import Plan
from deblurcli.cli.display import PlainDisplay, duration, time_left
from deblurcli.cli.options import DisplayFlags
from deblurcli.cli.text import printable
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.solvers.driver import Row

_BARS, _BAR_WIDTH = 6, 12
_TABLE_ROWS = 30
"""A longer batch is better read in summary.csv."""
_TITLES = {
    "iterations": "Iterations",
    "seconds": "Time",
    "psnr": "PSNR",
    "isnr": "ISNR",
    "ssim": "SSIM",
}


class _Running(NamedTuple):
    began: float
    stage: str = "starting"
    row: Row | None = None
    """The stage's latest."""
    share: float = 0.0


class LiveDisplay(PlainDisplay):
    """The solver only leaves its latest row here; rich draws from a thread of its own."""

    def __init__(self, plan: Plan, flags: DisplayFlags) -> None:
        super().__init__(plan, flags)
        self._running: dict[Task, _Running] = {}
        self._restored: list[Record] = []
        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        self._live = Live(
            console=self._console,
            get_renderable=self._bars,
            refresh_per_second=8,
            transient=True,
            redirect_stdout=False,  # Standard output belongs to --json.
        )

    def __enter__(self) -> Self:
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def begin(self, task: Task) -> None:
        self._running[task] = _Running(time.monotonic())

    def watch(self, task: Task, row: Row | str, share: float) -> None:
        before = self._running[task]
        if isinstance(row, str):
            self._running[task] = before._replace(stage=row, row=None)
        else:
            self._running[task] = before._replace(row=row, share=share)

    def end(self, task: Task, record: Record) -> None:
        self._running.pop(task, None)
        if record.status == "restored" and len(self._restored) < _TABLE_ROWS:
            self._restored.append(record)
        super().end(task, record)

    def report(self, record: Record) -> None:
        """A batch that is resumed would fill the screen with what was done before."""
        earlier = record.status == "skipped" and record.done and len(self.plan.tasks) > 1
        if not earlier or self.flags.verbose:
            super().report(record)

    def show_means(self) -> None:
        if len(self._restored) < 2:
            super().show_means()
            return
        self.write("")
        for line, style in self._table(self._restored):
            self._console.print(_text(line, style), soft_wrap=True)
        if more := self.counts["restored"] - len(self._restored):
            self.write(f"and {more} more in {self.plan.summary}")

    def write(self, line: str, colour: str = "") -> None:
        """It is broken between words only, so that a name or a flag can be copied."""
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        parts = textwrap.wrap(
            printable(line),
            self._console.width,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        self._console.print(Text("\n".join(parts), style=colour), soft_wrap=True)

    def _bars(self) -> Group:
        running, counts, total = self._running.copy(), self.counts.copy(), len(self.plan.tasks)
        lines: list[RenderableType] = []
        for task, (began, stage, row, share) in list(running.items())[:_BARS]:
            text = self.iteration_text(row, share) if row else duration(time.monotonic() - began)
            bar = ProgressBar(1 if share else None, share, _BAR_WIDTH)
            lines += (
                _text(task.input.name, "bold"),
                _beside(bar, text if row else f"{stage}, {text}"),
            )
        if total > 1:
            finished, skipped = counts.total(), counts["skipped"]
            text, shares = f"{finished} of {total} done", sum(r.share for r in running.values())
            if finished > skipped:  # Skipping takes no time, so it says nothing of the pace.
                pace = (finished - skipped + shares) / (total - skipped)
                text += f", {time_left(time.monotonic() - self.started, pace)}"
            lines.append(_beside(ProgressBar(total, finished + shares, _BAR_WIDTH), text))
        return Group(*lines)

    def _table(self, records: Sequence[Record]) -> Iterator[tuple[str, str]]:
        """Lines and their styles. The names come last, where they have all the room left."""
        means = self.means()
        keys = [key for key in _TITLES if any(getattr(each, key) is not None for each in records)]
        rows = [["Verdict", *(_TITLES[key] for key in keys), "Output"]]
        for record in records:
            name = record.output.removeprefix(f"{self.plan.folder}/")
            rows.append([record.verdict or "", *(self.figure(record, key) for key in keys), name])
        rows.append(["", *(means.get(key, "") for key in keys), f"Mean of {self.averaged}"])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            figures = (cell.rjust(n) for cell, n in zip(row[1:-1], widths[1:], strict=False))
            style = "yellow" * (row[0] == "doubtful") or "bold" * (row in (rows[0], rows[-1]))
            yield "  ".join([row[0].ljust(widths[0]), *figures, row[-1]]), style


def _beside(bar: ProgressBar, text: str) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(width=_BAR_WIDTH)
    grid.add_column(no_wrap=True)
    grid.add_row(bar, _text(text))
    return grid


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)
