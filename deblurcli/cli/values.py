"""Reading the values of flags that are not plain numbers or names."""

import re
from pathlib import Path
from typing import Any

import click

from deblurcli.cli.text import say

_EXTRAS = ("points", "starless", "residual")


class ImageFile(click.Path):
    """An existing file, which may be followed by a FITS extension in brackets.

    With `stems`, a name that holds `{stem}` is taken too, and is looked for with each input.
    """

    def __init__(self, folders: bool = False, stems: bool = False) -> None:
        super().__init__(exists=True, dir_okay=folders, path_type=Path)
        self.stems = stems

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from deblurcli.files.formats.table import is_image_folder
        from deblurcli.settings.parsing.place import STEM, split_part

        if self.stems and STEM in str(value):
            return Path(value)
        no_pipe(ctx, param, value)
        if not is_image_folder(file := split_part(Path(value))[0]):
            super().convert(file, param, ctx)
        return Path(value)


def no_pipe(context: click.Context | None, flag: click.Parameter | None, value: Any) -> Any:
    """For a file that is read more than once, or written under another name and then renamed."""
    if value is not None and (str(value) == "-" or _is_fifo(Path(value))):
        raise click.BadParameter(f"{value} is a pipe, and only a file will do here", context, flag)
    return value


def _is_fifo(path: Path) -> bool:
    try:
        return path.is_fifo()
    except OSError:  # Whoever opens it says what else is wrong with it.
        return False


def last_given(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> str | None:
    """A script may override an earlier flag on purpose, so this is no error."""
    if len(set(given)) > 1 and not context.resilient_parsing:
        hint = "; `deblur compare` runs several" * (flag.name == "algorithm")
        say(
            f"Warning: {flag.opts[-1]} takes one value but was given {len(given)} times, so only "
            f"the last, {given[-1]}, is used{hint}"
        )
    return given[-1] if given else None


def check_axes(_: click.Context, __: click.Parameter, value: str | None) -> str | None:
    if value is None:
        return None
    letters = value.strip().upper()
    if not letters.isalpha() or letters.count("Y") != 1 or letters.count("X") != 1:
        raise click.BadParameter("give a letter an axis, with one Y and one X, as in ZYX")
    return letters


def parse_size(_: click.Context, __: click.Parameter, value: str | None) -> int | None:
    if value is None:
        return None
    if match := re.fullmatch(r"(\d{1,18}(?:\.\d+)?) *(?:([kmgt])(i?))?b?", value.strip().lower()):
        number, prefix, binary = match.groups()
        size = int(float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " "))
        if size > 0:
            return size
    raise click.BadParameter("give a size above zero, such as 1GB, 512M or 1.5GiB, or bytes")


def parse_extras(_: click.Context, __: click.Parameter, value: str | None) -> tuple[str, ...]:
    asked = set(re.split(r"[,\s]+", (value or "").strip().lower())) - {""}
    if not asked <= {*_EXTRAS, "all"}:
        raise click.BadParameter(f"give any of {','.join(_EXTRAS)}, or all")
    return tuple(name for name in _EXTRAS if asked & {name, "all"})


def parse_crop(_: click.Context, __: click.Parameter, value: str | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    if re.fullmatch(r" *\d{1,12} *(, *\d{1,12} *){3}", value):
        numbers = tuple(map(int, value.split(",")))
        if all(numbers[2:]):
            return numbers
    raise click.BadParameter("give left, top, width and height in pixels, as in 100,50,256,256")
