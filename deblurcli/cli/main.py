"""The `deblur` command: finds a subcommand, and turns errors into exit statuses."""

import errno
import importlib
import io
import os
import sys
import traceback
from typing import Any

import click

from deblurcli import __version__
from deblurcli.cli.options import is_verbose
from deblurcli.cli.text import say
from deblurcli.errors import DeblurError, SettingsError
from deblurcli.runtime.loading import skip_plugins, spare_the_collector
from deblurcli.runtime.threads import limit_blas

COMMANDS = (
    "run",
    "inspect",
    "sweep",
    "degrade",
    "kernel",
    "presets",
    "compare",
    "reproduce",
    "sense",
    "completion",
)
"""Each is `cli/<name>.py`, which imports what is heavy only when its command runs."""


class _Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):  # A Windows code page lacks Greek letters.
            if (
                isinstance(stream, io.TextIOWrapper)
                and stream.errors in ("strict", "surrogateescape")
                and stream.encoding.lower() != "utf-8"
            ):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if os.path.exists(cmd_name) and not ctx.resilient_parsing:  # noqa: PTH110
                ctx.fail(f"No such command {cmd_name!r}. To restore it, put `run` before it.")
            return None
        return getattr(importlib.import_module(f"deblurcli.cli.{cmd_name}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except (KeyboardInterrupt, click.Abort):
            say("Interrupted.")
            ctx.exit(130)
        except Exception as error:
            if isinstance(error, OSError) and error.errno == errno.EPIPE:
                raise  # The reader has gone, as after `| head`; click leaves quietly.
            if is_verbose(ctx):
                say(*traceback.format_exc().splitlines())
            say(*f"Error: {_explain(error)}".split("\n"))
            ctx.exit(2 if isinstance(error, SettingsError) else 1)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, DeblurError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "not enough memory"
    return f"unexpected {type(error).__name__}: {error}. This is a bug in deblur."


@click.group(
    "deblur",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="deblur", message="%(prog)s %(version)s")
def main() -> None:
    """Restore blurred, noisy images.

    \b
    Examples:
      deblur run shaken.jpg
      deblur run cells.nd2 field.fits
      deblur inspect night/ --sort sharpness
      deblur run blurred.png -k gaussian:sigma=2
      deblur run scans/ -k psf.tif -o sharp/
      deblur run --help
    """
    spare_the_collector()
    skip_plugins()
    limit_blas()
