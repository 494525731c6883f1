"""The short ways to write a section, expanded to the long way."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from deblurcli.settings import schema, spec
from deblurcli.settings.place import Place
from deblurcli.settings.words import fold, match, quoted, unknown

Types = Mapping[str, type[BaseModel]]

_OPEN_BELOW = {"", "none", "null", "-inf", "-.inf", "-infinity", "inf"}
_OPEN_ABOVE = {"", "none", "null", "inf", ".inf", "infinity", "+inf", "+.inf"}


def expand_section(value: object, types: Types, place: Place) -> dict[Any, Any] | None:
    """A mapping whose `type` is one of `types`, or None if the value is no section at all."""
    if "file" in types and isinstance(value, str | Path) and _is_path(value, types, place):
        return {"type": "file", "path": value}
    if "channels" in types and isinstance(value, list | tuple):
        return {"type": "channels", "kernels": value}
    if isinstance(value, str) and value.strip():
        return _with_type(spec.parse_spec(value, place), types, place)
    if isinstance(value, Mapping):
        return _with_type(dict(value), types, place)
    return None


def expand_bounds(value: object, place: Place) -> object:
    """`LO,HI` as a pair, with None for each side that is empty or infinite."""
    if isinstance(value, str) and "," in value:
        value = spec.parse_list(value)
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 2:
        raise place.error(f"takes two values, low and high, not {quoted(value)}")
    return [
        None if str(side).strip().casefold() in open_words else side
        for side, open_words in zip(value, (_OPEN_BELOW, _OPEN_ABOVE), strict=True)
    ]


def _is_path(value: str | Path, types: Types, place: Place) -> bool:
    if isinstance(value, Path):
        return True
    typed = match(spec.type_of(value), types) is not None
    if not value.strip() or (typed and ":" not in value):
        return False
    # Unlike Path.is_file, this does not raise when a long SPEC is too long for a file name.
    exists = os.path.isfile(place.absolute(value))  # noqa: PTH113
    return exists or not (typed or spec.resembles_spec(value))


def _with_type(section: dict[Any, Any], types: Types, place: Place) -> dict[Any, Any]:
    key = next((key for key in section if fold(key) == "type"), None)
    if key is None:
        return {"type": _implied_type(section, types, place), **section}
    name = section.pop(key)
    if found := match(name, types):
        return {"type": found, **section}
    kinds = _impulse_kinds(types)
    if kind := match(name, kinds):
        if match(section.setdefault("kind", kind), [kind]) is None:
            raise place.error(f"{kind} noise cannot be of kind {quoted(section['kind'])}")
        return {"type": "impulse", **section}
    what = "type or file" if "file" in types else "type"
    raise place.at(key).error(unknown(what, name, [*types, *kinds]))


def _implied_type(section: dict[Any, Any], types: Types, place: Place) -> str:
    for name in ("file", "auto"):
        if name in types and section:
            keys = schema.fields(types[name])
            if all(match(key, keys) for key in section):
                return name
    for key in section:
        if not any(match(key, schema.fields(model)) for model in types.values()):
            valid = dict.fromkeys(key for model in types.values() for key in schema.fields(model))
            raise place.at(str(key)).error(unknown("key", key, valid))
    raise place.error(f"needs a type, one of {', '.join(types)}")


def _impulse_kinds(types: Types) -> list[str]:
    if "impulse" not in types:
        return []
    kinds = schema.words(schema.accepted(types["impulse"], "kind"))
    return [kind for kind in kinds if kind != "auto"]
