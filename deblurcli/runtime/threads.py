"""The threads that FFTs and compiled loops share. Results never depend on their number."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, Generic, TypeVar

from deblurcli.runtime import cgroups

First = TypeVar("First")
Second = TypeVar("Second")

_PIXELS_PER_THREAD, _PIXELS_PER_TASK = 160_000, 60_000
"""With less work than this, waking a thread costs more than it saves: for one simple pass, and for
a task of several."""

_GRANTED = ("SLURM_CPUS_PER_TASK", "NSLOTS", "OMP_THREAD_LIMIT")
"""The most that a job may take: from Slurm, from Grid Engine, and OpenMP's own ceiling."""
_ASKED = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
"""The threads of a program's own loops."""
_ASKED_OF_BLAS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
"""These count only where none of `_ASKED` is set: a script that sets both kinds means to hold
BLAS alone."""

_cpu_quota = cache(cgroups.cpu_quota)
_limit: int | None = None
_before_holding: dict[str, str] = {}
"""What the variables said that `hold_blas` has overwritten."""
_share = ContextVar("share", default=0)
"""The threads of one of several tasks that run together."""


def machine_cores() -> int:
    """The cores that this process may run on, within its control group's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _cpu_quota()
    return min(cores or 1, math.ceil(quota)) if quota else cores or 1


def usable_cores() -> int:
    """So many of them as the environment's variables allow, for all threads and jobs together."""
    return min([machine_cores(), *_counts(_GRANTED), *(_counts(_ASKED) or _counts(_ASKED_OF_BLAS))])


def _counts(variables: Iterable[str]) -> list[int]:
    """Of OpenMP's list for nested loops, the first counts. What is no count sets no limit."""
    texts = (_before_holding.get(name, os.environ.get(name, "")) for name in variables)
    words = (text.partition(",")[0].strip() for text in texts)
    return [int(word) for word in words if word.isdecimal() and int(word)]


def limit_blas() -> None:
    """Before NumPy loads, tell BLAS of a limit that was set in a variable that it does not read."""
    if (cores := usable_cores()) < machine_cores():
        for name in _ASKED_OF_BLAS:
            os.environ.setdefault(name, str(cores))


def hold_blas() -> None:
    """Keep BLAS to one thread, here and in child processes: its sums depend on their number.

    Called before NumPy loads, it also saves starting BLAS's pool. It changes the whole process,
    and so it is for commands, never for `restore`.
    """
    for name in ("OMP_NUM_THREADS", *_ASKED_OF_BLAS):
        _before_holding.setdefault(name, os.environ.get(name, ""))
        os.environ[name] = "1"
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def limit_threads(count: int | None) -> None:
    """Use at most `count` threads from now on; None means one for each usable core."""
    global _limit
    _limit = count


def threads_for(pixels: int) -> int:
    """How many threads pay on a simple pass over so many pixels."""
    most = pixels // _PIXELS_PER_THREAD
    return min(_threads(), most) if most > 1 else 1


def _threads() -> int:
    return _share.get() or _limit or usable_cores()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(max(machine_cores(), 2), thread_name_prefix="deblur")


class _Offer(Generic[First]):
    """A task for a thread of the pool, or for the thread that wants its result if that comes first.

    So nobody waits for a task that has not begun, and a busy pool cannot cause a deadlock.
    """

    def __init__(self, pool: ThreadPoolExecutor, task: Callable[[], First], threads: int) -> None:
        # The copy carries NumPy's error state and the solver's clock to the other thread.
        self._task = partial(copy_context().run, _on_threads, task, threads)
        self._taken, self._outcome = threading.Lock(), Future[First]()
        try:
            pool.submit(self._attempt)
        except RuntimeError:  # The main thread has ended, or the system has no more threads.
            self._attempt()

    def _attempt(self) -> None:
        if self._taken.acquire(blocking=False):
            try:
                self._outcome.set_result(self._task())
            except BaseException as error:
                self._outcome.set_exception(error)

    def result(self, helping: bool = True) -> First:
        if helping:
            self._attempt()
        try:
            return self._outcome.result()
        finally:
            del self._task, self._outcome  # The pool's queue must not keep their arrays alive.


def in_parallel(loop: Callable[..., None], count: int, pixels: int, *arguments: Any) -> None:
    """Call `loop(first, last, *arguments)` on ranges that together make up `range(count)`."""
    parts = min(count, threads_for(pixels))
    edges = [count * part // max(parts, 1) for part in range(parts + 1)]
    others = [
        _Offer(_pool(os.getpid()), partial(loop, edges[part], edges[part + 1], *arguments), 1)
        for part in range(1, parts)
    ]
    if parts:
        loop(0, edges[1], *arguments)
    for other in reversed(others):  # The pool takes them from the front.
        other.result()


def together(
    first: Callable[[], First], second: Callable[[], Second], pixels: int
) -> tuple[First, Second]:
    """Do two tasks of so many pixels each, side by side where that pays, on half the threads each.

    That needs fewer hand-overs than spreading one task after the other over all threads.
    """
    if pixels < _PIXELS_PER_TASK or (threads := _threads()) < 2:
        return first(), second()
    other = _Offer(_pool(os.getpid()), second, threads // 2)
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
    running: deque[_Offer[Second]] = deque()
    # This pool is not shared, and with help there would be one item too many in memory.
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            running.append(_Offer(pool, partial(task, item), 1))
            if len(running) > workers:
                yield running.popleft().result(helping=False)
        while running:
            yield running.popleft().result(helping=False)
    finally:
        pool.shutdown(cancel_futures=True)  # A tile under way takes a second or two.


def _on_threads(task: Callable[[], First], threads: int) -> First:
    token = _share.set(threads)
    try:
        return task()
    finally:
        _share.reset(token)
