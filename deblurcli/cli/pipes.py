"""Images that come from a pipe or go to one. Each waits in a scratch file, as formats must seek."""

import os
import re
import shutil
import stat
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from deblurcli.batch.inputs import Input
from deblurcli.errors import InputError, SettingsError
from deblurcli.files.formats.table import FORMATS, format_of_content, format_of_name
from deblurcli.records.record import Record
from deblurcli.records.task import Task

STANDARD_INPUT = ("-", "/dev/stdin", "/dev/fd/0")
STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")


def is_pipe(name: str) -> bool:
    """A descriptor counts even if it is a file's, since no other process knows it by that name."""
    if name in STANDARD_INPUT + STANDARD_OUTPUT or re.fullmatch(r"/(dev|proc/self)/fd/\d+", name):
        return True
    try:
        mode = Path(name).stat().st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)


def reading(name: str) -> AbstractContextManager[BinaryIO]:
    if name in STANDARD_INPUT:
        return nullcontext(sys.stdin.buffer)
    try:
        return Path(name).open("rb")
    except OSError as error:
        raise SettingsError(f"{name}: cannot be read: {error.strerror}") from None


def received(name: str, scratch: Path) -> Input:
    """Read a pipe to its end. Unless its name has an image suffix, its content gives one."""
    path = scratch / ("stdin" if name in STANDARD_INPUT else Path(name).name)
    with reading(name) as pipe, path.open("wb") as file:
        if pipe.isatty() or not (name in STANDARD_INPUT or _has_an_end(pipe)):
            raise SettingsError(
                f"{name}: is a terminal or a device, not a pipe that brings an image"
            )
        shutil.copyfileobj(pipe, file)
    with suppress(InputError):  # It is reported when its turn comes.
        if not format_of_name(path) and (kind := format_of_content(path)):
            suffix = (FORMATS[kind].suffixes or FORMATS["jpeg"].suffixes)[0]
            path = path.rename(path.with_name(path.name + suffix))
    return Input(path, Path(path.name), origin=name)


def _has_an_end(pipe: BinaryIO) -> bool:
    return not stat.S_ISCHR(os.fstat(pipe.fileno()).st_mode)


def delivered(task: Task, record: Record) -> Record:
    """Send on an output that waits in a scratch file. The record then names the pipes instead."""
    if not (task.origin or task.destination):
        return record
    if task.destination and record.status in ("restored", "degraded"):
        _send(task.output, task.destination)
        if record.kernel_file:
            note = "the estimated kernel is kept only beside an output file"
            record = replace(
                record, kernel_file=None, field_file=None, warnings=(*record.warnings, note)
            )

    def reworded(text: str) -> str:
        text = text.replace(str(task.input), task.label)
        return text.replace(str(task.output), task.destination or str(task.output))

    return replace(
        record,
        input=task.label,
        output=reworded(record.output),
        error=record.error and reworded(record.error),
        warnings=tuple(map(reworded, record.warnings)),
    )


def _send(path: Path, name: str) -> None:
    standard = name in STANDARD_OUTPUT
    with (
        path.open("rb") as file,
        nullcontext(sys.stdout.buffer) if standard else Path(name).open("wb") as pipe,
    ):
        shutil.copyfileobj(file, pipe)
        pipe.flush()
