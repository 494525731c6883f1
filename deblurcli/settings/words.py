"""Matching the words that people type against the ones that are valid."""

import difflib
import re
import reprlib
from collections.abc import Collection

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
