"""Telling whoever faces the user that the one-off compilation has begun."""

from collections.abc import Callable

_waiting: list[Callable[[], None]] = []


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, from any thread, if a loop has to be compiled."""
    _waiting[:] = [callback]


def compiling() -> None:
    while _waiting:
        _waiting.pop()()
