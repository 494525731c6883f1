"""Why a value was refused, in the user's terms."""

from pathlib import Path
from types import NoneType

from pydantic import ValidationError

from deblurcli.settings.schema import Choice, types, words
from deblurcli.settings.words import quoted, suggestion

_NOUNS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    Path: "a path",
    NoneType: "none",
}
_LIMITS = {"gt": "above {}", "ge": "at least {}", "lt": "below {}", "le": "at most {}"}


def refusal(value: object, options: list[Choice]) -> str:
    """Such as `must be a number above 0 or auto, not '-1'`."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return f"has no value; it must be {expectation(options)}"
    hint = suggestion(value, words(options)) if isinstance(value, str) else ""
    return f"must be {expectation(options)}, not {quoted(value)}{hint}"


def expectation(options: list[Choice]) -> str:
    phrases = list(dict.fromkeys(phrase for option in options for phrase in _phrases(option)))
    return " or ".join(filter(None, (", ".join(phrases[:-1]), phrases[-1])))


def conflict(error: ValidationError) -> str:
    """What a model's own check found wrong with values that are each valid alone."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    return str(cause or f"{first['loc'][0] if first['loc'] else 'the section'} is not valid")


def _phrases(option: Choice) -> list[str]:
    if option.literals:
        return list(words([option]))
    if option.is_model:
        return list(types([option])) or ["a set of `key: value` pairs"]
    if option.is_list:
        count = option.length or ""
        if not count:
            limits = {"at least": option.limit("min_length"), "at most": option.limit("max_length")}
            count = " and ".join(f"{text} {n}" for text, n in limits.items() if n)
        return [f"a list of {count}" if count else "a list"]
    bounds = [
        text.format(option.limit(name))
        for name, text in _LIMITS.items()
        if option.limit(name) is not None
    ]
    noun = _NOUNS.get(option.kind, "a valid value")
    joint = " of " if bounds and bounds[0].startswith("at") else " "
    return [noun + joint + " and ".join(bounds) if bounds else noun]
