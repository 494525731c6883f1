"""Checking and converting the values of flags, as click callbacks."""

import re

import click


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


def parse_crop(_: click.Context, __: click.Parameter, value: str | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    if re.fullmatch(r" *\d{1,12} *(, *\d{1,12} *){3}", value):
        numbers = tuple(map(int, value.split(",")))
        if all(numbers[2:]):
            return numbers
    raise click.BadParameter("give left, top, width and height in pixels, as in 100,50,256,256")
