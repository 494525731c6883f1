"""The syntax of a SPEC, the one-line form of a section: `type:key=value,key=value`."""

import re

from deblurcli.settings.place import Place
from deblurcli.settings.words import quoted

# Only a comma before `key=` starts a new pair, so a list or a path may hold commas.
_NEXT_PAIR = re.compile(r",(?=\s*[\w-]+\s*=)")
_NEXT_ITEM = re.compile(r",|(?<=[\d.])\s*[x×]\s*(?=[-+.\d])")
_TYPE_FIRST = re.compile(r"[A-Za-z][\w-]+([:,= ][^/\\]*)?")
_SUFFIX = re.compile(r"\.[A-Za-z][A-Za-z\d]*$")


def type_of(spec: str) -> str:
    return spec.partition(":")[0].strip()


def parse_spec(spec: str, place: Place) -> dict[str, str]:
    """The section that a SPEC stands for, its values still as text."""
    name = type_of(spec)
    if "=" in name:
        raise place.error(f"a SPEC is written type:key=value,key=value, not {quoted(spec)}")
    pairs = parse_pairs(spec.partition(":")[2], place)
    if "type" in pairs:
        raise place.error("the type is given twice")
    return {"type": name, **pairs}


def parse_pairs(text: str, place: Place) -> dict[str, str]:
    pairs: dict[str, str] = {}
    text = text.strip().removesuffix(",")
    for pair in _NEXT_PAIR.split(text) if text else ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise place.error(f"expected key=value, not {quoted(pair)}")
        if key in pairs:
            raise place.error(f"the key {quoted(key)} is repeated")
        pairs[key] = value
    return pairs


def parse_list(text: str) -> list[str]:
    """The items of `1x2x2`, `1,2,2` or `[1, 2, 2]`."""
    text = text.strip()
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1]
    return [item.strip() for item in _NEXT_ITEM.split(text)] if text else []


def resembles_spec(text: str) -> bool:
    """Whether text that could be either looks more like a SPEC than like a path."""
    return bool(_TYPE_FIRST.fullmatch(text.strip())) and not _SUFFIX.search(text)
