"""`{stem}` in a path, which stands for each input's name without its suffix."""

from pathlib import Path
from typing import Any, TypeVar

from deblurcli.settings.parsing.place import STEM
from deblurcli.settings.section import Section

Value = TypeVar("Value")


def with_stem(value: Value, stem: str) -> Value:
    """A path, or a section or tuple that holds paths at any depth, as it is for one input."""
    filled: Any = value
    if isinstance(value, Path):
        filled = Path(str(value).replace(STEM, stem))
    elif isinstance(value, tuple):
        filled = tuple(with_stem(item, stem) for item in value)
    elif isinstance(value, Section):
        filled = value.replace(**{key: with_stem(item, stem) for key, item in value})
    return value if filled == value else filled


def has_stem(value: object) -> bool:
    return with_stem(value, "name") is not value
