"""How pixel loops are compiled: vectorised, free of the GIL, and cached on disk.

Numba invalidates a cached loop only when the loop's own file changes, so a loop and the
helpers that it calls live in one file.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.runtime import rtsys

from deblurcli.runtime.clock import CLOCK, compiling

Loop = TypeVar("Loop", bound=Callable[..., Any])

# Not the whole of fastmath: NaN has to survive, so that divergence is seen.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled(loop: Loop) -> Loop:
    """A loop that Python calls. It may not allocate, and so loads without Numba's runtime."""
    return _cached(loop, allocates=False)


def allocating(loop: Loop) -> Loop:
    """A loop that Python calls, and that makes arrays."""
    return _cached(loop, allocates=True)


def _cached(loop: Loop, allocates: bool) -> Loop:
    options = {**_OPTIONS, "_nrt": allocates}
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(loop)
    except RuntimeError:  # No folder is writable, so compile in every process.
        return numba.njit(**options)(loop)  # type: ignore[return-value]
    cache = dispatcher._cache

    def load_or_forget(signature: Any, context: Any) -> Any:
        # Numba's own loader first imports all that it could compile, for a third of a second.
        if allocates:
            rtsys.initialize(context)
        try:
            return cache._load_overload(signature, context)
        except Exception:  # A file that a full disk or a crash has cut short.
            with suppress(OSError):
                cache.flush()
            return None

    cache.load_overload = load_or_forget
    # It would search every installed package for extensions, which our loops do not use.
    dispatcher._compilation_chain_init_hook = lambda: None
    return dispatcher


def inner(loop: Loop) -> Loop:
    """A loop that only compiled code calls. It may not allocate."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return numba.njit(**options)(loop)  # type: ignore[return-value]


class _OffTheClock(event.Listener):
    def on_start(self, _: event.Event) -> None:
        CLOCK.pause()

    def on_end(self, _: event.Event) -> None:
        CLOCK.resume()


class _Announcer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        compiling()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _OffTheClock())
event.register("numba:compile", _Announcer())
