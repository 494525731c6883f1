"""Letting one process at a time act on a name, among all the machines that share its folder.

Some network file systems refuse locks, and some grant each machine its own. So a turn is a file
that only one process can create. It holds a token that says who made it.
"""

import hashlib
import os
import re
import secrets
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

TURN_SUFFIX = ".deblur-turn"
_PATIENCE = 60.0
"""Seconds. A turn lasts for a few renames or one small file, so after this its holder is dead."""


def new_token() -> str:
    """Unique, and fit for a file's name. It names this machine and this process."""
    return f"{_machine()}-{os.getpid()}-{secrets.token_hex(4)}"


def process_of(token: str) -> int | None:
    """The number of the process that made a token, if that was on this machine."""
    found = re.fullmatch(rf"{_machine()}-(\d{{1,10}})-\w{{8}}", token)
    return int(found[1]) if found else None


def has_died(token: str) -> bool:
    """False unless it is certain, as it never is of a process on another machine."""
    process = process_of(token)
    return process is not None and not psutil.pid_exists(process)


@contextmanager
def turn_at(path: Path) -> Iterator[None]:
    """Wait until no other process has a turn at this name, and hold one."""
    marker, token = path.with_name(f".{_digest(path.name.casefold())}{TURN_SUFFIX}"), new_token()
    try:
        _wait_for(marker, token)
        yield
    finally:
        with suppress(OSError):
            if _holder(marker) == token:
                marker.unlink()


def clear_dead_turns(folder: Path) -> None:
    for marker in folder.glob(f".*{TURN_SUFFIX}"):
        with suppress(OSError):
            if (holder := _holder(marker)) and has_died(holder):
                _end(marker, holder)


def _wait_for(marker: Path, token: str) -> None:
    """A holder's age is timed here, because the clocks of two machines may disagree."""
    seen, since = None, time.monotonic()
    while not _created(marker, token):
        holder = _holder(marker)
        if holder != seen:
            seen, since = holder, time.monotonic()
        if holder is not None and (has_died(holder) or time.monotonic() - since > _PATIENCE):
            _end(marker, holder)
        else:
            time.sleep(0.005 + secrets.randbelow(50) / 1000)


def _created(marker: Path, token: str) -> bool:
    try:
        file = marker.open("xb", buffering=0)
    except FileExistsError:
        return False
    except PermissionError:  # Windows says so too of a file that is being removed.
        if sys.platform == "win32" and os.path.lexists(marker):
            return False
        raise
    try:
        with file:
            file.write(token.encode())
    except BaseException:
        marker.unlink()
        raise
    return True


def _end(marker: Path, holder: str) -> None:
    """Those who end a turn take turns, or the second would end the one that the first began."""
    with turn_at(marker):
        if _holder(marker) == holder:
            marker.unlink(missing_ok=True)


def _holder(marker: Path) -> str | None:
    """None if there is none, and empty if it cannot be told."""
    try:
        return marker.read_text("ascii", "replace")
    except OSError:
        return "" if os.path.lexists(marker) else None


def _machine() -> str:
    return _digest(socket.gethostname())[:8]


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]
