"""Progress as plain lines on standard error, for logs and pipes."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import Self

from deblurcli.batch.plan import Plan
from deblurcli.cli.options import DisplayFlags
from deblurcli.cli.text import say
from deblurcli.records import wording
from deblurcli.records.record import Record, section_spec
from deblurcli.records.task import Task
from deblurcli.runtime.notices import STATED
from deblurcli.solvers.driver import Row

_SILENCE = 10.0
"""Seconds between the lines that show a long solve to be alive."""

_TELLING = 0.03
"""Of the work. Before that, the time so far is mostly that of starting."""


_AVERAGED: dict[str, Callable[[float], str]] = {
    "iterations": "{:.1f}".format,
    "seconds": lambda seconds: duration(seconds),
    "psnr": "{:.2f}".format,
    "isnr": "{:+.2f}".format,
    "ssim": "{:.3f}".format,
}


class PlainDisplay:
    """Told of each task's beginning, iterations and end, and then of the whole batch."""

    def __init__(self, plan: Plan, flags: DisplayFlags) -> None:
        self.plan, self.flags = plan, flags
        self.started = self._last_line = time.monotonic()
        self.counts: Counter[str] = Counter()
        self.verdicts: Counter[str] = Counter()
        self.conflicts = self._earlier = 0
        self._choices: set[str | None] = {None}
        self._figures: dict[str, list[float]] = defaultdict(list)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def begin(self, task: Task) -> None:
        self._last_line = time.monotonic()

    def watch(self, task: Task, row: Row | str, share: float) -> None:
        if not self.flags.quiet and time.monotonic() - self._last_line >= _SILENCE:
            self._last_line = time.monotonic()
            text = row if isinstance(row, str) else self.iteration_text(row, share)
            self.write(f"{task.label}: {text}")

    def end(self, task: Task, record: Record) -> None:
        self.counts[record.status] += 1
        self.verdicts.update(filter(None, [record.verdict]))
        self.conflicts += bool(record.conflict)
        self._earlier += record.status == "skipped" and record.done
        for key in _AVERAGED if record.done else ():
            if (figure := getattr(record, key)) is not None and math.isfinite(figure):
                self._figures[key].append(figure)
        self.report(record)

    def report(self, record: Record) -> None:
        if record.status == "failed":
            self.write(f"{self._counter()}failed {record.input}: {record.error}", "red")
        elif not self.flags.quiet:
            self.write(self._counter() + _headline(record), "bold")
            if record.status == "restored":
                self._explain(record)
            for warning in record.warnings:
                self.write(f"  {label(warning)}: {warning}", "yellow")
        elif record.conflict:
            self.write(f"{record.status} {record.input}: {record.conflict}", "yellow")
        if self.flags.verbose:
            for section in record.preset or ():
                self.write(f"  {section}: {_setting(record, section)}")
            for line in (record.traceback or "").splitlines():
                self.write(line)

    def _explain(self, record: Record) -> None:
        """A choice that several files share is given for the first."""
        if (choice := wording.choice(record)) not in self._choices:
            self._choices.add(choice)
            self.write(f"  {choice}")
        if findings := wording.findings(record):
            self.write(f"  {findings}")

    def conclude(self) -> None:
        if self._earlier and not self.flags.quiet:
            these = f"{self._earlier} were" if self._earlier > 1 else "1 was"
            self.write(f"{these} done earlier with the same settings; --overwrite restores again")
        if self.plan.folder and not self.flags.quiet:
            self.show_means()
            tally = ", ".join(f"{count} {status}" for status, count in self.counts.items())
            if self.verdicts:
                tally += f" ({', '.join(f'{n} {verdict}' for verdict, n in self.verdicts.items())})"
            elapsed = duration(time.monotonic() - self.started)
            self.write(f"{tally} in {elapsed}; output folder: {self.plan.folder}")

    def means(self) -> dict[str, str]:
        """By key, over the results that this run made or found done, if they are several."""
        total = self.averaged
        return {
            key: _AVERAGED[key](fmean(values)) + f" (of {len(values)})" * (len(values) < total)
            for key in _AVERAGED
            if total > 1 and (values := self._figures[key])
        }

    @staticmethod
    def figure(record: Record, key: str) -> str:
        value = getattr(record, key)
        return "" if value is None else str(value) if key == "iterations" else _AVERAGED[key](value)

    @property
    def averaged(self) -> int:
        return len(self._figures["iterations"])

    def show_means(self) -> None:
        if means := self.means():
            names = {"iterations": "iterations", "seconds": "time"}
            figures = (f"{names.get(key, key.upper())} {text}" for key, text in means.items())
            self.write(f"mean of {self.averaged}: {', '.join(figures)}")

    def write(self, line: str, colour: str = "") -> None:
        say(line)

    def iteration_text(self, row: Row, share: float) -> str:
        parts = [f"iteration {row.iteration}", f"change {row.change:.1e}"]
        if row.psnr is not None:
            parts.append(f"PSNR {row.psnr:.2f} dB")
        if share >= _TELLING:
            parts.append(time_left(row.seconds, share))
        return ", ".join(parts)

    def _counter(self) -> str:
        total = len(self.plan.tasks)
        return f"[{self.counts.total()}/{total}] " if total > 1 else ""


def label(message: str) -> str:
    return "note" if STATED in message else "warning"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def time_left(elapsed: float, share: float) -> str:
    return f"{duration(elapsed * max(1 - share, 0) / share)} left"


def _setting(record: Record, section: str) -> str:
    """Lists of numbers are shown as their flags take them."""
    value = (record.preset or {}).get(section)
    if section in ("bounds", "spacing") and isinstance(value, list | tuple):
        return ",".join("none" if each is None else f"{each:g}" for each in value)
    return "none" if value is None else section_spec(record, section)


def _headline(record: Record) -> str:
    figures = ["done earlier"] * (record.status == "skipped" and record.iterations is not None)
    if record.verdict:
        figures.append(record.verdict.upper() if record.verdict == "doubtful" else record.verdict)
    if record.iterations:
        fixed = (record.preset or {}).get("tolerances", {}).get("tol") == 0
        limit = " (the limit)" if record.stop_reason == "max_iter" and not fixed else ""
        figures.append(f"{record.iterations} iterations{limit}")
    if record.seconds is not None:
        figures.append(duration(record.seconds))
    if record.psnr is not None and record.isnr is not None:
        figures.append(f"PSNR {record.psnr:.2f} dB ({record.isnr:+.2f})")
    line = f"{record.status} {record.input} -> {record.output}"
    return f"{line}: {', '.join(figures)}" if figures else line
