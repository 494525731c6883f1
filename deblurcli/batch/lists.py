"""The list of inputs that `--files-from` names, as `find`, editors and spreadsheets write it."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from deblurcli.errors import SettingsError


def listed_names(content: bytes, title: str) -> list[str]:
    """One a line, or ended by null characters. `title` names the list in errors."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    lines = content.split(b"\0") if content.endswith(b"\0") else re.split(rb"\r\n?|\n", content)
    if any(b"\0" in line for line in lines):
        raise SettingsError(f"{title}: is not a list of names, one a line")
    names = [_name(line) for line in lines if line.strip()]
    if not names:
        raise SettingsError(f"{title}: lists no inputs")
    return names


def _name(line: bytes) -> str:
    """The first reading that names a file, as a name may itself end in a space."""
    readings = list(_readings(line))
    return next(filter(os.path.lexists, readings), readings[1])


def _readings(line: bytes) -> Iterator[str]:
    for encoding, errors in (("utf-8", "surrogateescape"), ("cp1252", "strict")):
        with suppress(UnicodeDecodeError):
            text = line.decode(encoding, errors)
            yield from (text, re.sub(r'^"(.+)"$', r"\1", text.strip()))
