"""The threads that FFTs and compiled loops share. Results never depend on their number."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

from deblurcli.runtime import cgroups

First = TypeVar("First")
Second = TypeVar("Second")

_PIXELS_PER_THREAD, _PIXELS_PER_TASK = 160_000, 60_000
"""With less work than this, waking a thread costs more than it saves: for one simple pass, and for
a task of several."""

_BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_cpu_quota = cache(cgroups.cpu_quota)
_limit: int | None = None
_share = ContextVar("share", default=0)
"""The threads of one of two tasks that run together."""


def usable_cores() -> int:
    """The cores that this process may run on, within its control group's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _cpu_quota()
    return min(cores or 1, math.ceil(quota)) if quota else cores or 1


def hold_blas() -> None:
    """Keep BLAS to one thread, here and in child processes: its sums depend on their number.

    Called before NumPy loads, it also saves starting BLAS's pool.
    """
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def limit_threads(count: int | None) -> None:
    """Use at most `count` threads from now on; None means one for each core."""
    global _limit
    _limit = count


def threads_for(pixels: int) -> int:
    """How many threads pay on a simple pass over so many pixels."""
    return max(1, min(_threads(), pixels // _PIXELS_PER_THREAD))


def _threads() -> int:
    return _share.get() or _limit or usable_cores()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(max(usable_cores(), 2), thread_name_prefix="deblur")


def in_parallel(loop: Callable[..., None], count: int, pixels: int, *arguments: Any) -> None:
    """Call `loop(first, last, *arguments)` on ranges that together make up `range(count)`."""
    parts = min(count, threads_for(pixels))
    edges = [count * part // max(parts, 1) for part in range(parts + 1)]
    others = [
        _pool(os.getpid()).submit(loop, edges[part], edges[part + 1], *arguments)
        for part in range(1, parts)
    ]
    if parts:
        loop(0, edges[1], *arguments)
    for other in others:
        other.result()


def together(
    first: Callable[[], First], second: Callable[[], Second], pixels: int
) -> tuple[First, Second]:
    """Do two tasks of so many pixels each, side by side where that pays, on half the threads each.

    That needs fewer hand-overs than spreading one task after the other over all threads.
    """
    threads = _threads()
    if threads < 2 or pixels < _PIXELS_PER_TASK:
        return first(), second()
    other = _pool(os.getpid()).submit(_on_threads, second, threads // 2)
    return _on_threads(first, threads - threads // 2), other.result()


def in_halves(task: Callable[[First], Second], items: Sequence[First], pixels: int) -> list[Second]:
    """The task's result for each item, of which the two halves are done `together`."""
    early, late = items[: -(-len(items) // 2)], items[-(-len(items) // 2) :]
    first, second = together(
        lambda: [*map(task, early)], lambda: [*map(task, late)], pixels if late else 0
    )
    return first + second


def side_by_side(
    task: Callable[[First], Second], items: Iterable[First], workers: int
) -> Iterator[Second]:
    """Like `map`, with so many items under way, each on a thread of its own."""
    running: deque[Future[Second]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            running.append(pool.submit(_on_threads, partial(task, item), 1))
            if len(running) > workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)  # A tile under way takes a second or two.


def _on_threads(task: Callable[[], First], threads: int) -> First:
    token = _share.set(threads)
    try:
        return task()
    finally:
        _share.reset(token)
