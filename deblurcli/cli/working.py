"""Working through a plan in front of the user: progress, JSON lines, summary and exit status."""

import os
import sys
from pathlib import Path

import click

from deblurcli.batch.job import Job, attempt, preview
from deblurcli.batch.plan import Plan
from deblurcli.batch.records import Record
from deblurcli.batch.tables import is_summary, write_summary
from deblurcli.cli.display import PlainDisplay
from deblurcli.cli.options import DisplayFlags, FileFlags
from deblurcli.cli.text import say


def work_through(
    job: Job, plan: Plan, files: FileFlags, flags: DisplayFlags, summary: Path | None = None
) -> None:
    """Do every task, and exit with status 1 if any failed."""
    display = _choose_display(plan, flags, files.dry_run)
    records: list[Record] = []
    try:
        with display:
            for task in plan.tasks:
                display.begin(task)
                if files.dry_run:
                    record = preview(task, overwrite=files.overwrite)
                else:
                    record = attempt(job, task, overwrite=files.overwrite, watch=display.watch)
                records.append(record)
                display.end(record)
                if flags.json:
                    click.echo(record.to_json())
        display.conclude(records)
    finally:  # An interrupted batch still accounts for what it finished.
        if summary and not files.dry_run:
            _summarise(summary, records, files.overwrite)
    if any(record.status == "failed" for record in records):
        raise click.exceptions.Exit(1)


def _choose_display(plan: Plan, flags: DisplayFlags, dry_run: bool) -> PlainDisplay:
    animated = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    shares_the_screen = flags.json and sys.stdout.isatty()
    if not animated or shares_the_screen or flags.quiet or dry_run:
        return PlainDisplay(plan, flags)
    from deblurcli.cli.live import LiveDisplay  # Only a terminal pays for importing rich.

    return LiveDisplay(plan, flags)


def _summarise(path: Path, records: list[Record], overwrite: bool) -> None:
    if all(record.status == "skipped" for record in records):
        return
    if path.exists() and not overwrite and not is_summary(path):
        say(f"Warning: {path} is not a summary of ours and was left; --overwrite replaces it")
    else:
        write_summary(path, records)
