"""What an earlier run left: outputs to skip, files to leave alone, and leftovers to clear."""

import hashlib
import json
import os
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deblurcli.files.storage.atomic import discard, leftovers, put, was_meant_for
from deblurcli.records.checksums import Checksums, file_checksum
from deblurcli.records.record import Record, Requested, read_record
from deblurcli.records.task import Task
from deblurcli.settings.migration import has_outdated_kernel, with_later_keys
from deblurcli.settings.sections.score import Score

_FOREIGN = "was not made by deblur, or has changed since,"
_UNSAID: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(("ramp", "coarse", "joint"), (True,)),
    **dict.fromkeys(("spacing", "tile", "no_data", "unit_variance", "mosaic"), ("auto",)),
    "channels": ("auto",),
    "subject": ("none", "unstamped"),
    "bars": ("auto", "find"),
    **dict.fromkeys(("reject_artefacts", "reweight", "also_clipped_at"), (False, [])),
    **dict.fromkeys(("keep_unfit", "inexact"), (0,)),
    **dict.fromkeys(("declared", "windows"), (True,)),
    "correlation": ("auto",),
    "unit_sigma": (None,),
    "lights_above": ("auto", None),
}
"""Defaults of keys that older runs lacked. Leaving them out lets those runs' batches resume."""
_FIRST_OF_KL = {"conserve_flux": (False,)}
"""Those that older runs lacked in every section but `kl`."""


def deciding(preset: dict[str, Any]) -> dict[str, Any]:
    """Without the kernel, whose values count rather than its path, and without the score."""
    return {key: value for key, value in preset.items() if key not in ("kernel", "score")}


def settings_checksum(preset: dict[str, Any]) -> str:
    def as_first_written(value: Any) -> Any:
        if isinstance(value, list):
            return [as_first_written(item) for item in value]
        if not isinstance(value, dict):
            return value
        unsaid = _UNSAID if value.get("type") == "kl" else _UNSAID | _FIRST_OF_KL
        kept = (key for key in value if value[key] not in unsaid.get(key, ()))
        return {key: as_first_written(value[key]) for key in kept}

    rest = as_first_written(deciding(preset))
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Wanted:
    """What a record must say for its output to be the one that is asked for."""

    requested: Requested
    checksums: Checksums
    crop: tuple[int, ...] | None
    score: Score
    kernel_section: Any = None
    """As a record would hold it. It stands in for values that this version no longer gives."""

    def differences(self, record: Record) -> list[str]:
        before = record.requested or Requested()
        same = {
            key: getattr(self.checksums, key) == getattr(record.checksums, key)
            for key in ("input", "kernel", "mask", "variance", "subject")
        }
        if self.requested.blind:  # Its values are not known until it is estimated.
            same["kernel"] = self.requested.blind == before.blind
        elif has_outdated_kernel(record.versions, record.preset):
            same["kernel"] = self.kernel_section == (record.preset or {})["kernel"]
        same["stretch"] = self.requested.stretch == before.stretch
        same["crop"] = self.crop == record.crop
        if self.checksums.reference:  # Earlier versions kept no checksum of it.
            same["reference"] = bool(record.reference) and record.checksums.reference in (
                None,
                self.checksums.reference,
            )
            same["score"] = dict(self.score) == (record.preset or {}).get("score", dict(Score()))
        found = [key for key, equal in same.items() if not equal]
        # Asking for what an `auto` resolved to is asking for the same thing.
        replayed = settings_checksum(with_later_keys(record.preset or {}))
        if self.requested.preset not in (before.preset, replayed):
            found.append("settings" + _changes(self.requested.settings or {}, record))
        return found + [
            key
            for key in ("dtype", "format", "axes")
            if getattr(self.requested, key) not in (getattr(before, key), getattr(record, key))
        ]


def _changes(settings: dict[str, Any], record: Record) -> str:
    """The keys that are now neither as they were asked for nor as they were resolved."""
    now, resolved = _flat(settings), _flat(deciding(with_later_keys(record.preset or {})))
    if record.requested and record.requested.settings:
        then = _flat(record.requested.settings)
    else:  # Of an earlier version's settings, only the resolved ones are known.
        then, now = resolved, {key: value for key, value in now.items() if value != "auto"}
    # What an `auto` section left to the image has no key of its own among those asked for.
    then = {key: resolved[key] for key in resolved if now.get(key) != "auto"} | then
    changes = [
        f"{key.removesuffix('.type')} was {then[key]}, now {value}"
        for key, value in now.items()
        if key in then and value not in (then[key], resolved.get(key))
    ]
    return f" ({'; '.join(changes)})" if changes else ""


def _flat(value: Any, name: str = "") -> dict[str, str]:
    """Each setting by its dotted name. A list of sections is also known by their types."""
    if isinstance(value, dict):
        parts = [_flat(item, f"{name}.{key}".lstrip(".")) for key, item in value.items()]
    elif isinstance(value, list | tuple) and value and all(isinstance(v, dict) for v in value):
        kinds = {name: " + ".join(str(item.get("type", "a channel")) for item in value)}
        rests = ({key: item[key] for key in item if key != "type"} for item in value)
        parts = [kinds, *(_flat(rest, f"{name}[{n}]") for n, rest in enumerate(rests))]
    else:
        items = value if isinstance(value, list | tuple) else [value]
        return {name: ",".join(str(item).lower().removesuffix(".0") for item in items) or "none"}
    return {key: text for part in parts for key, text in part.items()}


def other_input(record: Record, task: Task, checksum: str | None) -> str | None:
    """The input that a record is of, unless it is this file or has the same content."""
    theirs = record.requested and record.requested.input
    same = not task.origin and task.source == (theirs or os.path.realpath(record.input))
    return None if same or checksum == record.checksums.input else theirs or record.input


def left_alone(
    task: Task, path: Path, reason: str = "exists", advice: str = "--overwrite replaces it"
) -> Record:
    note = f"{path} {reason} and was left as it is; {advice}"
    return Record(str(task.input), str(task.output), "skipped", warnings=(note,), conflict=note)


def foreign_companion(task: Task, kernel: bool = False) -> Record | None:
    """For a task without an output: a skip, if a file beside it would replace another's."""
    # A run that is writing just now names its record first, so the record is read last.
    present = set(filter(os.path.lexists, task.written(kernel)))
    record = read_record(task.record)
    if record is None and task.record in present:
        return left_alone(task, task.record, _FOREIGN)
    if task.log in present:
        ours = record and (record.checksums.log is None or _holds(task.log, record.checksums.log))
        if not ours:
            return left_alone(task, task.log, _FOREIGN)
    for name, path in _saved(task).items():
        saved = getattr(record.checksums, name) if record else None
        if path in present and not _holds(path, saved):
            return left_alone(task, path, _FOREIGN)
    return None


def judge_output(task: Task, wanted: Wanted) -> Record:
    """The skip of a task whose output exists: with its figures if it is done, else with why not."""
    record = read_record(task.record)
    if record is None or not _holds(task.output, record.checksums.output):
        return left_alone(task, task.output, _FOREIGN)
    if other := other_input(record, task, wanted.checksums.input):
        advice = "--overwrite replaces it" if task.named else "another -o keeps both"
        return left_alone(task, task.output, f"was made from a different input, {other},", advice)
    if differences := wanted.differences(record):
        return left_alone(task, task.output, f"was made with different {', '.join(differences)}")
    if lacking := [
        name
        for name in task.extras
        if not _holds(task.extra(name), getattr(record.checksums, name))
    ]:
        return left_alone(task, task.output, f"has no {' or '.join(lacking)} beside it")
    return replace(record, input=str(task.input), output=str(task.output), status="skipped")


def clear_leftovers(tasks: Iterable[Task], folder: Path | None = None) -> None:
    """Remove dead runs' temporary files, or name those that their record already vouches for."""
    folders: dict[Path, list[Task]] = defaultdict(list, {folder: []} if folder else {})
    for task in tasks:
        folders[task.output.parent].append(task)
    for parent, own in folders.items():
        with suppress(OSError):  # A folder that cannot be changed fails its files later.
            for leftover in leftovers(parent):
                if not any(_complete(task, leftover) for task in own):
                    discard(leftover)


def _complete(task: Task, leftover: Path) -> bool:
    """The record is renamed first, so a run may have died before the log and the image were."""
    for key, path in {"output": task.output, "log": task.log, **_saved(task)}.items():
        record = read_record(task.record) if was_meant_for(leftover, path) else None
        if record and _holds(leftover, getattr(record.checksums, key)):
            if os.path.lexists(path) and _changed(path) > _changed(task.record):
                return False  # It was put there afterwards.
            put(leftover, path)
            return True
    return False


def _saved(task: Task) -> dict[str, Path]:
    """What a run may save besides its output, log and record, by the names of their checksums."""
    extras = {name: task.extra(name) for name in task.extras}
    return {"kernel_file": task.kernel, "field_file": task.field, **extras}


def _changed(path: Path) -> float:
    """Windows gives the time of creation as `st_ctime`."""
    return path.lstat().st_mtime if sys.platform == "win32" else path.lstat().st_ctime


def _holds(path: Path, checksum: str | None) -> bool:
    return (path.is_file() or path.is_dir()) and file_checksum(path) == checksum
