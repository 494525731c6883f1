"""Remarks on a run while it is under way, from any thread, for a front end that wants them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

STATED = "read from the file"
"""Marks those of a record's warnings that only inform."""
NO_BLUR = "so it was not deblurred"
"""Ends the warning that a blind search found no kernel."""
_listeners: list[Callable[[str], None]] = []
_said: dict[str, object] = {}
_follower: ContextVar[Callable[[str], None] | None] = ContextVar("follower", default=None)


def on_notice(listener: Callable[[str], None]) -> None:
    """It takes the place of the last one."""
    _listeners[:] = [listener]
    _said.clear()


def notify(text: str) -> None:
    """Each text is passed on once."""
    for listener in _listeners:
        if _said.setdefault(text, mine := object()) is mine:
            listener(text)


@contextmanager
def following(follower: Callable[[str], None] | None) -> Iterator[None]:
    """Within the context, `follower` is told of each stage that the work on a file reaches."""
    token = _follower.set(follower)
    try:
        yield
    finally:
        _follower.reset(token)


def begin_stage(name: str) -> None:
    """Only from the thread that reports the iterations."""
    if follower := _follower.get():
        follower(name)
