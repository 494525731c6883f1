"""A preset from its file, its ancestors and the flags; and back to plain data."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import BaseModel

from deblurcli.errors import SettingsError
from deblurcli.settings.parsing import schema
from deblurcli.settings.parsing.conversion import convert, entries, values_of
from deblurcli.settings.parsing.document import read_document
from deblurcli.settings.parsing.place import Place, fold, match, quoted, suggestion
from deblurcli.settings.parsing.shorthands import expand_bounds, expand_spacing, expand_subject
from deblurcli.settings.preset import ChannelSettings, Preset, Tolerances
from deblurcli.settings.sections.objective import SkyTerm
from deblurcli.settings.shipped import paper_names, preset_names, preset_path

MAX_EXTENDS = 32

_TOLERANCES = tuple(schema.fields(Tolerances))


def load_preset(
    source: str | Path | Preset | None,
    overrides: Mapping[str, object] = MappingProxyType({}),
    image: int = 0,
) -> Preset:
    """Load a shipped name, a YAML file or a run's record; None is `default`.

    Each override replaces a whole section, except `tol` and `max_iter`, which replace just
    that key. Overrides that are None are ignored. `image` counts the `further` ones of a record.
    """
    place = Place()
    if isinstance(source, Preset):
        sections = values_of(source)
    else:
        sections = _read(_locate("default" if source is None else source, place), (), image)
    given = {key: value for key, value in overrides.items() if value is not None}
    fwhm = given.pop("target_fwhm", None)
    limits: dict[str, Any] = {}
    replaced: dict[str, Any] = {}
    for key, value, inner in entries(given, [*schema.fields(Preset), *_TOLERANCES], place):
        if key in _TOLERANCES:
            limits[key] = convert(value, schema.accepted(Tolerances, key), inner)
        else:
            _set(replaced, key, value, inner)
    sections |= replaced
    sections["tolerances"] = sections.get("tolerances", Tolerances()).replace(**limits)
    sections["per_channel"] = tuple(
        _overridden(own, set(replaced), limits) for own in sections.get("per_channel", ())
    )
    preset = Preset.model_construct(**sections)  # Each section has been checked.
    return (
        preset
        if fwhm is None
        else with_target(
            preset, convert(fwhm, schema.accepted(SkyTerm, "fwhm"), place.at("target_fwhm"))
        )
    )


def with_target(preset: Preset, fwhm: float | str) -> Preset:
    """The preset with the resolution of its `sky` term set, in every channel."""
    if not preset.sky:
        raise SettingsError("--target-fwhm is for the sky model; add -p astronomy")

    def changed(part: Any) -> Any:
        terms = part.regulariser if isinstance(part.regulariser, tuple) else ()
        terms = tuple(term.replace(fwhm=fwhm) if term.type == "sky" else term for term in terms)
        return part.replace(regulariser=terms or part.regulariser)

    return changed(preset).replace(per_channel=tuple(map(changed, preset.per_channel)))


def _overridden(
    own: ChannelSettings, replaced: set[str], limits: dict[str, Any]
) -> ChannelSettings:
    """A flag holds for every channel."""
    own = own.replace(**dict.fromkeys(replaced & schema.fields(ChannelSettings).keys()))
    return own.replace(tolerances=own.tolerances and own.tolerances.replace(**limits))


def dump_preset(preset: Preset) -> dict[str, Any]:
    """Data for JSON or YAML, from which `load_preset` gives back the same preset."""
    data = _plain(preset)
    data["regulariser"] = data["regulariser"] or "none"
    for key in ("spacing_unit", "dtype"):  # Settings without these keep their earlier checksum.
        if not data[key]:
            del data[key]
    return data


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        value = values_of(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in sorted(value.items(), key=_type_first)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value.tolist() if hasattr(value, "tolist") else value


def _type_first(item: tuple[str, Any]) -> bool:
    return item[0] != "type"


def _locate(source: str | Path, place: Place) -> Path:
    """A shipped name wins over a file of that name, which can be given as `./name`."""
    path = place.absolute(source)
    exists = os.path.exists(path)  # noqa: PTH110  (It does not raise for an overlong name.)
    names = preset_names()
    if match(str(source), [*names, *paper_names()]) and not (isinstance(source, Path) and exists):
        return preset_path(str(source))
    if not exists:
        raise place.error(
            f"{str(source)!r} is neither a file nor a shipped preset"
            f"{suggestion(source, names)} (shipped: {', '.join(names)})"
        )
    return path


def _read(path: Path, children: tuple[Path, ...], image: int = 0) -> dict[str, Any]:
    """The sections that a file sets, over those of the presets it extends."""
    data, place = read_document(path, image)
    _check_version(data, place)
    for key in data:
        if match(key, _TOLERANCES):
            raise place.at(key).error(f"belongs under tolerances: `tolerances: {{{key}: ...}}`")
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, value, inner in entries(data, [*schema.fields(Preset), "extends"], place):
        if key != "extends":
            _set(own, key, value, inner)
        elif value is not None:
            inherited = _read_parent(value, (*children, path), inner)
    if "tolerances" in own and "tolerances" in inherited:
        changes = own["tolerances"].model_dump(exclude_unset=True)
        own["tolerances"] = inherited["tolerances"].replace(**changes)
    return inherited | own


def _read_parent(name: object, children: tuple[Path, ...], place: Place) -> dict[str, Any]:
    if not isinstance(name, str):
        raise place.error(f"must be the name or the path of one preset, not {quoted(name)}")
    parent = _locate(name, place)
    if any(parent.samefile(child) for child in children):
        chain = " -> ".join(path.name for path in (*children, parent))
        raise place.error(f"is circular: {chain}")
    if len(children) > MAX_EXTENDS:
        raise place.error(f"goes more than {MAX_EXTENDS} presets deep")
    return _read(parent, children)


def _check_version(data: Mapping[str, Any], place: Place) -> None:
    """Done first, because a newer preset's other keys may be unknown too."""
    newest = max(schema.words(schema.accepted(Preset, "version")).values())
    for key, value in data.items():
        text = str(value)
        if fold(key) == "version" and text.isdecimal() and float(text) > newest:
            raise place.at(key).error(
                f"this preset is version {text}, but this deblur reads up to version {newest}; "
                "upgrade deblurcli"
            )


def _set(sections: dict[str, Any], key: str, value: object, place: Place) -> None:
    """A new `spacing` brings its own unit, or none: it never inherits one."""
    if key == "spacing":
        value, unit = expand_spacing(value, place)
        sections["spacing_unit"] = unit or sections.get("spacing_unit")
    if key != "spacing_unit" or not sections.get(key):
        sections[key] = _section(key, value, place)


def _section(key: str, value: object, place: Place) -> Any:
    if key == "subject":
        value = expand_subject(value, place)
    if key != "bounds":
        return convert(value, schema.accepted(Preset, key), place)
    bounds = convert(expand_bounds(value, place), schema.accepted(Preset, key), place)
    if isinstance(bounds, tuple) and None not in bounds and bounds[0] >= bounds[1]:
        raise place.error(f"low must be below high, not {bounds[0]:g} and {bounds[1]:g}")
    return bounds
