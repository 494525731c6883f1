"""The files that ship with the package."""

from pathlib import Path

from deblurcli.errors import SettingsError
from deblurcli.settings.parsing.place import match, unknown

PAPERS = "papers"

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: str) -> Path:
    """A folder that lies inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "shipped" / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def preset_names() -> list[str]:
    return _stems(shipped_folder("presets"))


def paper_names() -> list[str]:
    """The presets of the published experiments."""
    return [f"{PAPERS}/{stem}" for stem in _stems(shipped_folder("presets") / PAPERS)]


def _stems(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("[!.]*.yaml"))


def preset_path(name: str) -> Path:
    names = paper_names() if name.startswith(f"{PAPERS}/") else preset_names()
    found = match(name, names)
    if found is None:
        raise SettingsError(unknown("preset", name, names))
    return shipped_folder("presets") / f"{found}.yaml"


def preset_text(name: str) -> str:
    return preset_path(name).read_text(encoding="utf-8")


def preset_summary(name: str) -> str:
    """The one-line description that a shipped preset starts with."""
    return preset_text(name).partition("\n")[0].lstrip("# ")
