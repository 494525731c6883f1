"""Showing the outcome of `compare` or `reproduce`: plain tables, or one line of JSON."""

import json
import textwrap
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import click

from deblurcli.cli.options import DisplayFlags
from deblurcli.cli.text import printable, say
from deblurcli.experiments.experiment import Outcome

if TYPE_CHECKING:
    from deblurcli.experiments.folder import Folder


def progress_of(display: DisplayFlags) -> Callable[[str], None]:
    return lambda doing: None if display.quiet else say(f"Working on {doing}")


def deliver(outcome: Outcome, folder: "Folder", display: DisplayFlags, **about: str | None) -> None:
    """Write the files and show the figures. `about` adds keys to the JSON."""
    from deblurcli.experiments.folder import as_data

    files = [str(path) for path in folder.write(outcome)]
    if display.json:
        click.echo(json.dumps({**about, **as_data(outcome), "files": files}, allow_nan=False))
    elif not display.quiet:
        for line in _lines(outcome):
            click.echo(printable(line))
    if not display.quiet:
        say(f"Wrote {', '.join(files)}")


def _lines(outcome: Outcome) -> Iterator[str]:
    for table in outcome.tables:
        rows = ("  ".join(row).rstrip() for row in table.aligned())
        yield from (table.title, "", *rows, "")
    for note in outcome.notes:
        yield from textwrap.wrap(
            note, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
