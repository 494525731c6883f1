"""The files that ship with the package."""

from pathlib import Path

from deblurcli.errors import SettingsError
from deblurcli.settings.words import match, unknown

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: str) -> Path:
    """A folder that lies inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "shipped" / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def preset_names() -> list[str]:
    return sorted(path.stem for path in shipped_folder("presets").glob("[!.]*.yaml"))


def preset_path(name: str) -> Path:
    found = match(name, preset_names())
    if found is None:
        raise SettingsError(unknown("preset", name, preset_names()))
    return shipped_folder("presets") / f"{found}.yaml"


def preset_text(name: str) -> str:
    return preset_path(name).read_text(encoding="utf-8")


def preset_summary(name: str) -> str:
    """The one-line description that a shipped preset starts with."""
    return preset_text(name).partition("\n")[0].lstrip("# ")
