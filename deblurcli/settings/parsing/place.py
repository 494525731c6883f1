"""For error messages: where a value came from, and the valid word nearest to it."""

import difflib
import os
import re
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from deblurcli.errors import SettingsError

Keys = tuple[str | int, ...]

STEM = "{stem}"
"""In a path, each input's name without its suffix."""


@dataclass(frozen=True)
class Place:
    file: Path | None = None
    """None for flags and for arguments of the Python API."""
    lines: Mapping[Keys, int] = field(default_factory=dict)
    keys: Keys = ()

    def at(self, key: str | int) -> "Place":
        return replace(self, keys=(*self.keys, key))

    @property
    def line(self) -> int | None:
        """Of the innermost key that was written out; a shorthand leaves some unwritten."""
        written: Keys = ()
        for key in self.keys:
            if (*written, key) in self.lines:
                written = (*written, key)
        return self.lines.get(written)

    def absolute(self, text: str | Path) -> Path:
        """A path taken relative to the file, or else to the current folder."""
        try:
            if "\0" in str(text):
                raise ValueError("it holds a null character")
            path = Path(text).expanduser() if str(text)[:2] in ("~/", "~\\") else Path(text)
            if path.is_absolute():
                return path
            return (self.file.parent / path if self.file else path).resolve()
        except (OSError, RuntimeError, ValueError) as error:
            raise self.error(f"{str(text)!r} is not a usable path: {error}") from None

    def error(self, message: str) -> SettingsError:
        """Such as `my.yaml, line 3: regulariser[0].weight: must be ...`."""
        origin = f"{self.file}, line {self.line}" if self.line else str(self.file or "")
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.keys)
        return SettingsError(": ".join(filter(None, (origin, name.lstrip("."), message))))


_SPELLINGS = {"regularizer": "regulariser", "saltpepper": "saltandpepper"}


def fold(word: object) -> str:
    """A word without its case, separators and regional spelling."""
    folded = re.sub(r"[-_\s]", "", str(word).casefold())
    return _SPELLINGS.get(folded, folded)


def match(word: object, valid: Collection[str]) -> str | None:
    """The valid word that `word` is a spelling of."""
    if isinstance(word, str) and word in valid:
        return word
    return next((candidate for candidate in valid if fold(candidate) == fold(word)), None)


def unknown(what: str, word: object, valid: Collection[str]) -> str:
    """Say that a word is not valid, which one is nearest, and what the others are."""
    listed = f"valid: {', '.join(valid)}" if valid else "it takes none"
    return f"unknown {what} {quoted(word)}{suggestion(word, valid)} ({listed})"


def suggestion(word: object, valid: Collection[str]) -> str:
    """A clause that offers the nearest valid word, or nothing if none is near."""
    folded = {fold(candidate): candidate for candidate in valid}
    near = difflib.get_close_matches(fold(word)[:100], folded, n=1, cutoff=0.55)
    return f"; did you mean {folded[near[0]]!r}?" if near else ""


def quoted(value: object) -> str:
    """A user's value, short and with its control characters escaped."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return shortener.repr(value)


def split_part(path: Path) -> tuple[Path, str | None]:
    """A name like `frame.fits[ERR]` as the file and its part, unless a file is so named."""
    found = re.fullmatch(r"(.+\.\w+)\[([\w ,.-]+)\]", path.name)
    if found is None or os.path.lexists(path):
        return path, None
    return path.with_name(found[1]), found[2]
