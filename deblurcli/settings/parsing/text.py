"""Text files as editors, shells and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from deblurcli.errors import SettingsError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FENCE = re.compile(r"^```\w* *$", re.M)
"""Comes along when a block is copied from Markdown."""


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with `\\n` line ends, whatever its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror or error}") from None
    if len(data) > max_bytes:
        raise SettingsError(f"{path}: is larger than the limit of {max_bytes >> 20} MB")
    text = _decode(data)
    if text is None or "\0" in text:
        raise SettingsError(f"{path}: is not a text file in a known encoding; save it as UTF-8")
    return _FENCE.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
