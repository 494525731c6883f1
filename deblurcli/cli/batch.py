"""Working through a plan in front of the user: progress, JSON lines, summary and exit status."""

import os
import sys
from contextlib import closing
from pathlib import Path

import click

from deblurcli.batch.executors.serial import DryRun, Executor
from deblurcli.batch.executors.workers import choose_executor
from deblurcli.batch.plan import Plan
from deblurcli.cli.display import PlainDisplay
from deblurcli.cli.options import DisplayFlags, FileFlags
from deblurcli.cli.pipes import delivered
from deblurcli.cli.text import say
from deblurcli.jobs.job import Cost, Job
from deblurcli.records.resume import clear_leftovers
from deblurcli.records.sheets import Spool
from deblurcli.records.summary import is_summary, write_summary
from deblurcli.runtime.loading import resume_collecting


def work_through(
    job: Job,
    cost: Cost,
    plan: Plan,
    files: FileFlags,
    flags: DisplayFlags,
    summary: Path | None = None,
) -> None:
    """Do every task, and exit with status 1 if any failed, or 3 if `--strict` objects to one."""
    if files.report:
        from deblurcli.report.page import check_target

        also_read = job.also_reads(plan.tasks) if hasattr(job, "also_reads") else []
        check_target(files.report, plan, also_read, files.overwrite)
    if not flags.quiet:
        say(*plan.notes)
    display = _choose_display(plan, flags, files.dry_run)
    if files.dry_run:
        executor: Executor = DryRun()
    else:
        clear_leftovers(plan.tasks, plan.folder)
        executor = _choose_executor(plan, cost, files, animated=type(display) is not PlainDisplay)
    accounted = True
    with closing(Spool(plan.tasks)) as records:
        try:
            finished = executor.run(job, plan.tasks, files.overwrite, display)
            with display, closing(finished):
                for task, record in finished:
                    resume_collecting()
                    record = delivered(task, record)
                    records.add(task, record)
                    if flags.json:
                        click.echo(record.to_json())  # It flushes.
                    display.end(task, record)
            display.conclude()
        finally:  # An interrupted batch still accounts for what it finished.
            if not files.dry_run:
                clear_leftovers(plan.tasks, plan.folder)
                accounted = not summary or _summarise(summary, records, files.overwrite)
        if files.report and not files.dry_run:
            accounted &= _write_report(files.report, records, files.memory, flags.quiet)
    if display.counts["failed"] or not accounted:
        raise click.exceptions.Exit(1)
    if files.strict and (display.verdicts["doubtful"] or display.conflicts):
        raise click.exceptions.Exit(3)


def _choose_executor(plan: Plan, cost: Cost, files: FileFlags, animated: bool) -> Executor:
    if files.scheduler is not None:
        from deblurcli.batch.executors.cluster.executor import Cluster

        return Cluster(files.scheduler, files.jobs, files.memory)
    seconds = 0.1 if animated else 2.0
    return choose_executor(plan.tasks, cost, files.jobs, files.overwrite, files.memory, seconds)


def _choose_display(plan: Plan, flags: DisplayFlags, dry_run: bool) -> PlainDisplay:
    animated = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    shares_the_screen = flags.json and sys.stdout.isatty()
    if not animated or shares_the_screen or flags.quiet or dry_run:
        return PlainDisplay(plan, flags)
    from deblurcli.cli.live import LiveDisplay  # Only a terminal pays for importing rich.

    return LiveDisplay(plan, flags)


def _summarise(path: Path, records: Spool, overwrite: bool) -> bool:
    """False if it could not be written."""
    try:
        if os.path.lexists(path) and not overwrite and not is_summary(path):
            say(f"Warning: {path} is not a summary of ours and was left; --overwrite replaces it")
        else:
            write_summary(path, records)
    except OSError as error:
        say(f"Error: {path}: {error.strerror or error}")
        return False
    return True


def _write_report(path: Path, records: Spool, memory: int | None, quiet: bool) -> bool:
    """False if it could not be written."""
    from deblurcli.report.page import write_report

    if not quiet:
        say(f"Writing the report to {path}")
    try:
        write_report(path, records, memory)
    except OSError as error:
        say(f"Error: {path}: {error.strerror or error}")
        return False
    return True
