"""Writing files so that a final name never holds a part of one.

A writer locks its temporary file, and the system drops the lock when the writer dies. That is
how the leftovers of a dead run are told from the work of a live one.
"""

import hashlib
import os
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PARTIAL_SUFFIX = ".deblur-part"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path beside `path`, renamed to it on success and removed on failure."""
    with replacing_all(path) as (temporary,):
        yield temporary


@contextmanager
def replacing_all(*paths: Path) -> Iterator[list[Path]]:
    """Like `replacing`, for files of one folder. All are on disk before the first is renamed."""
    with ExitStack() as cleanup:
        temporaries = [_create(path, cleanup) for path in paths]
        yield temporaries
        for temporary in temporaries:
            _sync(temporary, os.O_RDWR)
        try:
            _rename(temporaries, paths)
        except KeyboardInterrupt:
            if not temporaries[0].exists():  # Once one has its name, the rest must follow.
                _rename(temporaries, paths)
            raise
        with suppress(OSError):  # Not every system can sync a folder.
            _sync(paths[0].parent, os.O_RDONLY)


def leftovers(folder: Path) -> Iterator[Path]:
    """The temporary files in a folder whose writers are dead."""
    for path in folder.glob(f".*{PARTIAL_SUFFIX}"):
        with suppress(OSError), path.open("r+b") as file:
            if _lock(file.fileno()):
                yield path


def was_meant_for(leftover: Path, path: Path) -> bool:
    return leftover.name.startswith(_prefix(path))


def _prefix(path: Path) -> str:
    """A digest, because the name itself may already be as long as the file system allows."""
    return f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}."


def _create(path: Path, cleanup: ExitStack) -> Path:
    while True:
        temporary = path.with_name(_prefix(path) + secrets.token_hex(4) + PARTIAL_SUFFIX)
        cleanup.callback(_discard, temporary)
        try:
            descriptor = os.open(temporary, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        if sys.platform == "win32":  # An open file could not be renamed.
            os.close(descriptor)
            return temporary
        cleanup.callback(os.close, descriptor)
        if _lock(descriptor) and temporary.exists():  # Else another run swept it before the lock.
            return temporary


def _lock(descriptor: int) -> bool:
    """False if another process holds the file."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # A file system without locks must still be writable.
    return True


def _rename(temporaries: Sequence[Path], paths: Sequence[Path]) -> None:
    remaining = list(zip(temporaries, paths, strict=True))
    while len(remaining) > 1 and not remaining[0][0].exists():
        del remaining[0]
    for temporary, path in remaining:
        temporary.replace(path)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _discard(temporary: Path) -> None:
    with suppress(OSError):
        temporary.unlink()
