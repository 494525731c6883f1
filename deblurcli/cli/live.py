"""Progress on a terminal: live bars for the batch and the current image, then a table."""

import time
from collections.abc import Sequence
from typing import Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from deblurcli.batch.plan import Plan
from deblurcli.cli.display import PlainDisplay, brief, duration, label, model, time_left
from deblurcli.cli.options import DisplayFlags
from deblurcli.cli.text import printable
from deblurcli.records.record import Record, kernel_spec
from deblurcli.records.task import Task
from deblurcli.solvers.driver import Row

_BARS = 8
_TABLE_ROWS = 30
"""A longer batch is better read in summary.csv."""


class LiveDisplay(PlainDisplay):
    """The solver only leaves its latest row here; rich draws from a thread of its own."""

    def __init__(self, plan: Plan, flags: DisplayFlags) -> None:
        super().__init__(plan, flags)
        self._running: dict[Task, tuple[float, tuple[Row, float] | None]] = {}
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
        self._running[task] = time.monotonic(), None

    def watch(self, task: Task, row: Row, share: float) -> None:
        self._running[task] = self._running[task][0], (row, share)

    def end(self, task: Task, record: Record) -> None:
        self._running.pop(task, None)
        if record.status == "restored" and len(self._restored) < _TABLE_ROWS:
            self._restored.append(record)
        super().end(task, record)

    def report(self, record: Record) -> None:
        if not record.done or self.flags.verbose:
            super().report(record)
            return
        for warning in record.warnings:
            self.write(f"{label(warning)}: {record.input}: {warning}", "yellow")

    def conclude(self) -> None:
        if self._restored:
            self._console.print(self._table(self._restored))
        for record in self._restored:
            if record.kernel_file:
                self.write(f"kernel of {record.input}: {kernel_spec(record)}")
        if more := self.counts["restored"] - len(self._restored):
            self.write(f"and {more} more in {self.plan.summary}")
        if not self.plan.folder and self.counts["skipped"]:
            self.write(f"skipped {self.plan.tasks[0].label}")
        super().conclude()

    def show_means(self) -> None:
        if not self._restored:  # Otherwise the table has them.
            super().show_means()

    def write(self, line: str, colour: str = "") -> None:
        self._console.print(_text(line, colour), soft_wrap=True)

    def _bars(self) -> Table:
        running, counts, total = self._running.copy(), self.counts.copy(), len(self.plan.tasks)
        shares = sum(latest[1] for _, latest in running.values() if latest)
        grid = Table.grid(padding=(0, 1))
        grid.add_column(no_wrap=True, max_width=max(12, self._console.width - 68))
        grid.add_column(width=10)
        grid.add_column(no_wrap=True)
        if total > 1:
            finished, skipped = counts.total(), counts["skipped"]
            text = f"{finished} of {total} done"
            if finished > skipped:  # Skipping takes no time, so it says nothing of the pace.
                pace = (finished - skipped + shares) / (total - skipped)
                text += f", {time_left(time.monotonic() - self.started, pace)}"
            grid.add_row(_text("batch", "bold"), ProgressBar(total, finished + shares), _text(text))
        for task, (began, latest) in list(running.items())[:_BARS]:
            if latest:
                bar, text = ProgressBar(1, latest[1]), self.iteration_text(*latest)
            else:
                bar, text = ProgressBar(None), f"preparing, {duration(time.monotonic() - began)}"
            grid.add_row(_text(task.input.name), bar, _text(text))
        return grid

    def _table(self, records: Sequence[Record]) -> Table:
        means = self.means()
        scored = "psnr" in means or any(record.psnr is not None for record in records)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for title in ("Output", "Noise", "Chosen"):
            table.add_column(title, overflow="fold")
        table.add_column("Verdict", no_wrap=True)
        for title in ("Iter", "Time", *(("PSNR", "ISNR", "SSIM") if scored else ())):
            table.add_column(title, justify="right", no_wrap=True)
        for record in records:
            limit = "*" if record.stop_reason == "max_iter" else ""
            cells = [
                record.output.removeprefix(f"{self.plan.folder}/"),
                brief(record, "noise"),
                model(record),
                record.verdict or "",
                f"{record.iterations}{limit}",
                duration(record.seconds or 0),
            ]
            if record.psnr is not None:
                cells += [f"{record.psnr:.2f}", f"{record.isnr:+.2f}", f"{record.ssim:.3f}"]
            table.add_row(
                *map(_text, cells), style="yellow" if record.verdict == "doubtful" else ""
            )
            if limit:
                table.caption, table.caption_justify = "* stopped at the iteration limit", "left"
        if means:
            keys = ("iterations", "seconds", *(("psnr", "isnr", "ssim") if scored else ()))
            cells = [f"Mean of {self.averaged}", "", "", "", *(means.get(key, "") for key in keys)]
            table.add_row(*map(_text, cells), style="bold")
        return table


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)
