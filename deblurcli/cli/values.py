"""Reading the values of flags that are not plain numbers or names."""

import re
from pathlib import Path
from typing import Any

import click

_EXTRAS = ("points", "starless", "residual")


class ImageFile(click.Path):
    """An existing file, which may be followed by a FITS extension in brackets."""

    def __init__(self, folders: bool = False) -> None:
        super().__init__(exists=True, dir_okay=folders, path_type=Path)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from deblurcli.files.formats.table import is_image_folder
        from deblurcli.settings.parsing.place import split_part

        if not is_image_folder(file := split_part(Path(value))[0]):
            super().convert(file, param, ctx)
        return Path(value)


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
