"""A solver's clock, which stands still for compiling and logging."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class WorkClock:
    """Wall time, less the time spent paused. Pauses may nest and overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._paused_at = 0.0
        self._idle = 0.0

    def now(self) -> float:
        return (self._paused_at if self._depth else time.perf_counter()) - self._idle

    def pause(self) -> None:
        with self._lock:
            if not self._depth:
                self._paused_at = time.perf_counter()
            self._depth += 1

    def resume(self) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._idle += time.perf_counter() - self._paused_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


RUNNING = ContextVar[WorkClock | None]("clock", default=None)
"""The clock of the solve that this thread works for."""


@contextmanager
def own_clock() -> Iterator[WorkClock]:
    """Each solve has one, so that a pause in one thread's solve does not shorten another's."""
    token = RUNNING.set(clock := WorkClock())
    try:
        yield clock
    finally:
        RUNNING.reset(token)
