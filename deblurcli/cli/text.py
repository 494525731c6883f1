"""Writing to standard error, with users' text kept harmless."""

import sys
import unicodedata

import click

_CONTROLS = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return "".join(ascii(c)[1:-1] if _is_obeyed(c) else c for c in text)


def say(*lines: str) -> None:
    for line in lines:
        click.echo(printable(line), err=True)


def say_notice(text: str) -> None:
    """Through `sys.stderr` itself, which the live display replaces to print above its bars."""
    print(text, file=sys.stderr)


def _is_obeyed(character: str) -> bool:
    return (
        unicodedata.category(character) in _CONTROLS
        or unicodedata.bidirectional(character) in _REORDERING
    )
