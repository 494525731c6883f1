"""Where a value came from, for error messages and relative paths."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from deblurcli.errors import SettingsError

Keys = tuple[str | int, ...]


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
