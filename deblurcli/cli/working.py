"""Working through a plan in front of the user: progress, JSON lines, summary and exit status."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deblurcli.batch.executors import DryRun, Executor, Serial
from deblurcli.batch.job import Cost, Job
from deblurcli.batch.plan import Plan
from deblurcli.batch.resume import clear_leftovers
from deblurcli.batch.sizing import choose_executor
from deblurcli.batch.tables import Summary, is_summary
from deblurcli.cli.display import PlainDisplay
from deblurcli.cli.options import DisplayFlags, FileFlags
from deblurcli.cli.text import say

if TYPE_CHECKING:
    from deblurcli.report.page import Report


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


def work_through(
    job: Job,
    cost: Cost,
    plan: Plan,
    files: FileFlags,
    flags: DisplayFlags,
    summary: Path | None = None,
) -> None:
    """Do every task, and exit with status 1 if any failed."""
    report = _prepare_report(job, plan, files)
    display = _choose_display(plan, flags, files.dry_run)
    if files.dry_run:
        executor: Executor = DryRun()
    else:
        clear_leftovers(plan.tasks, plan.folder)
        executor = _choose_executor(plan, cost, files, animated=type(display) is not PlainDisplay)
    accounted = True
    with _ending_on_sigterm(), closing(Summary(plan.tasks)) as rows, ExitStack() as cleanup:
        if report:
            cleanup.callback(report.close)
        try:
            finished = executor.run(job, plan.tasks, files.overwrite, display)
            with display, closing(finished):
                for task, record in finished:
                    if summary:
                        rows.add(task, record)
                    if report:
                        report.add(task, record)
                    if flags.json:
                        click.echo(record.to_json())  # It flushes.
                    display.end(task, record)
            display.conclude()
        finally:  # An interrupted batch still accounts for what it finished.
            if not files.dry_run:
                clear_leftovers(plan.tasks, plan.folder)
                accounted = not summary or _summarise(summary, rows, files.overwrite)
        if report and not _write_report(report, flags.quiet):
            accounted = False
    if display.counts["failed"] or not accounted:
        raise click.exceptions.Exit(1)


def _choose_executor(plan: Plan, cost: Cost, files: FileFlags, animated: bool) -> Executor:
    if files.scheduler is not None:
        from deblurcli.batch.cluster.executor import Cluster

        return Cluster(files.scheduler, files.jobs, files.memory)
    seconds = 0.1 if animated else 2.0
    chosen = choose_executor(plan.tasks, cost, files.jobs, files.overwrite, files.memory, seconds)
    if isinstance(chosen, Serial):
        return chosen
    from deblurcli.batch.processes import Processes
    from deblurcli.cli.relay import Relaying

    return Relaying(chosen) if isinstance(chosen, Processes) else chosen


@contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    except _Terminated:
        say("Terminated.")
        raise click.exceptions.Exit(128 + signal.SIGTERM) from None
    finally:
        signal.signal(signal.SIGTERM, before)


def _choose_display(plan: Plan, flags: DisplayFlags, dry_run: bool) -> PlainDisplay:
    animated = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    shares_the_screen = flags.json and sys.stdout.isatty()
    if not animated or shares_the_screen or flags.quiet or dry_run:
        return PlainDisplay(plan, flags)
    from deblurcli.cli.live import LiveDisplay  # Only a terminal pays for importing rich.

    return LiveDisplay(plan, flags)


def _summarise(path: Path, rows: Summary, overwrite: bool) -> bool:
    """False if it could not be written."""
    try:
        if os.path.lexists(path) and not overwrite and not is_summary(path):
            say(f"Warning: {path} is not a summary of ours and was left; --overwrite replaces it")
        elif rows.adds_to(path):
            rows.write(path)
    except OSError as error:
        say(f"Error: {path}: {error.strerror or error}")
        return False
    return True


def _prepare_report(job: Job, plan: Plan, files: FileFlags) -> "Report | None":
    if files.report is None:
        return None
    from deblurcli.report.page import Report, check_target

    also_read = job.also_reads(plan) if hasattr(job, "also_reads") else []
    check_target(files.report, plan, also_read, files.overwrite)
    return None if files.dry_run else Report(files.report, plan, files.memory)


def _write_report(report: "Report", quiet: bool) -> bool:
    """False if it could not be written."""
    if not quiet:
        say(f"Writing the report to {report.path}")
    try:
        report.write()
    except OSError as error:
        say(f"Error: {report.path}: {error.strerror or error}")
        return False
    return True
