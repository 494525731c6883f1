"""From the files, folders and globs that a user names to a list of images."""

import glob
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from deblurcli.errors import SettingsError
from deblurcli.files.formats.table import format_of_name, is_plain_folder
from deblurcli.records.task import COMPANION
from deblurcli.settings.parsing.place import split_part


class Input(NamedTuple):
    """An input image."""

    path: Path
    name: Path
    """Its place below the folder, or the fixed part of the glob, that it was found through."""


def find_inputs(
    arguments: Sequence[str], recursive: bool = False, avoid: Path | None = None
) -> list[Input]:
    """Each image once, in a stable order. No search descends into the folder `avoid`."""
    avoid = avoid.resolve() if avoid else None
    found: dict[tuple[Path, str], Input] = {}
    for argument in arguments:
        for source in _expand(argument, recursive, avoid):
            found.setdefault((source.path.parent.resolve(), source.path.name), source)
    return list(found.values())


def _expand(argument: str, recursive: bool, avoid: Path | None) -> list[Input]:
    path = Path(argument)
    if not argument:
        raise SettingsError("an input's name is empty")
    if is_plain_folder(path):
        root, files = path, list(_walk(path, recursive, avoid))
        if not files:
            nested = not recursive and any(_walk(path, True, avoid))
            hint = "; add -r to look in its subfolders" if nested else ""
            raise SettingsError(f"{argument}: no images in this folder{hint}")
    elif path.exists():  # Before trying it as a glob: `cell [red].png` is a plain name.
        root, files = path.parent, [path]
    elif (file := split_part(path)[0]).is_file():
        return [Input(path, Path(file.name))]
    elif _is_pattern(argument):
        root = Path(*itertools.takewhile(lambda part: not _is_pattern(part), path.parts))
        files = list(_match(argument, root, recursive, avoid))
        if not files:
            raise SettingsError(f"{argument}: no images match")
    else:
        raise SettingsError(f"{argument}: no such file or folder")
    return [Input(file, file.relative_to(root)) for file in files]


def _walk(folder: Path, recursive: bool, avoid: Path | None) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if not is_plain_folder(entry):
            if _is_image(entry):
                yield entry
        elif recursive and not (
            entry.name.startswith(".") or entry.is_symlink() or entry.resolve() == avoid
        ):
            yield from _walk(entry, recursive, avoid)


def _match(pattern: str, root: Path, recursive: bool, avoid: Path | None) -> Iterator[Path]:
    if avoid and root.resolve().is_relative_to(avoid):
        avoid = None
    # Path.glob takes no absolute pattern, and would list hidden folders.
    for match in sorted(map(Path, glob.glob(pattern, recursive=True))):  # noqa: PTH207
        if avoid and match.resolve().is_relative_to(avoid):
            continue
        if is_plain_folder(match):
            yield from _walk(match, recursive, avoid)
        elif _is_image(match):
            yield match


def _is_image(path: Path) -> bool:
    """Hidden names cover macOS's `._a.png` and our own temporary files."""
    if path.name.startswith(".") or format_of_name(path) is None:
        return False
    return not _is_companion(path)


def _is_companion(path: Path) -> bool:
    owner = COMPANION.sub("", path.name)
    return owner != path.name and bool(
        format_of_name(Path(owner)) or path.with_name(f"{owner}.json").exists()
    )


def _is_pattern(text: str) -> bool:
    return any(character in text for character in "*?[")
