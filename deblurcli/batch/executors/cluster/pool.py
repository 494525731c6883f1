"""Calls dealt to a cluster's workers a bounded number at a time, and what runs there."""

import os
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

from deblurcli.batch.executors.cluster.connection import ClusterError
from deblurcli.errors import DeblurError
from deblurcli.jobs.job import Job, attempt, failure
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.threads import hold_blas, limit_threads, machine_cores
from deblurcli.settings.parsing.place import split_part

_CENSUS_SECONDS = 1.0
_DESERTED_SECONDS = 30.0
"""So long may the cluster be without workers, as when they are being restarted."""
_MOST_TILES = 32
"""In flight at once. The client holds each one's pixels."""


class Pool:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._placed: dict[Any, str | None] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers = list(client.nthreads())
        self._counted = self._staffed = time.monotonic()

    @property
    def size(self) -> int:
        return max(1, len(self._workers))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """To the least busy worker, since Dask would take each thread for a free place."""
        self._census()
        load = Counter(worker for future, worker in self._placed.items() if not future.done())
        worker = min(self._workers, key=load.__getitem__, default=None)
        future = self._client.submit(
            call,
            _Sealed(function, arguments),
            key=f"deblur-{uuid.uuid4().hex}",
            workers=worker and [worker],
            allow_other_workers=worker is not None,
        )
        self._placed[future] = worker
        future.add_done_callback(lambda _: self._ended.put(None))
        return future

    def first_done(self, futures: Iterable[Any]) -> Any:
        while True:
            self._census()
            for future in futures:
                if future.done():
                    return future
            with suppress(queue.Empty):
                self._ended.get(timeout=_CENSUS_SECONDS)

    def take(self, future: Any) -> Any:
        """The result, or what the call raised."""
        try:
            while True:  # A result that is lost with its worker is computed again.
                self.first_done([future])
                try:
                    return future.result(timeout=_CENSUS_SECONDS)
                except TimeoutError:
                    if future.status == "error":
                        raise
        except Exception as error:
            if future.cancelled():
                raise self._lost() from error
            if type(error).__name__ == "KilledWorker":
                raise DeblurError("every worker that tried it died; is memory short?") from error
            raise
        finally:
            self._drop(future)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Lazy, and in order."""
        window: deque[Any] = deque()
        try:
            for item in items:
                window.append(self.submit(function, item))
                while len(window) >= min(2 * self.size, _MOST_TILES):
                    yield self.take(window.popleft())
            while window:
                yield self.take(window.popleft())
        finally:
            for future in window:
                self._drop(future)

    def check(self) -> None:
        """Raise if the scheduler has gone, or all the workers have."""
        if self._client.status != "running":
            raise self._lost()
        if self._counted - self._staffed > _DESERTED_SECONDS:
            raise ClusterError(f"the scheduler at {self._address} has no workers left")

    def _census(self) -> None:
        self.check()
        now = time.monotonic()
        if now - self._counted < _CENSUS_SECONDS:
            return
        try:
            workers = self._client.sync(
                self._client.scheduler.ncores, callback_timeout=_DESERTED_SECONDS
            )
        except (OSError, AttributeError) as error:
            raise self._lost() from error
        if workers or self._workers:
            self._staffed = now
        self._workers, self._counted = list(workers), now

    def _drop(self, future: Any) -> None:
        self._placed.pop(future, None)
        future.release()

    def _lost(self) -> ClusterError:
        return ClusterError(f"lost the scheduler at {self._address}; run again to resume")


class _Sealed:
    """A call that Dask cannot look into: it would rebuild dataclasses and run tuples as tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self) -> Any:
        return self.function(*self.arguments)


_TURN = threading.Lock()
"""One call at a time has all the threads, as the folder and the clock belong to the process."""

_hold_blas_once = cache(hold_blas)


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    with _TURN:
        _hold_blas_once()
        # Dask sets OMP_NUM_THREADS to 1 in every worker, so only --nthreads says what was meant.
        limit_threads(min(_worker().state.nthreads, machine_cores()))
        return function(*arguments)


def do_file(job: Job, task: Task, overwrite: bool, folder: Path) -> Record:
    """Paths start from the client's `folder`, so the record names them as the user did."""
    worker = _worker()
    key = worker.get_current_task()

    def stop_if_cancelled(*_: object) -> None:
        state = worker.state.tasks.get(key)
        if state is None or state.state == "cancelled" or worker.status.name.startswith("clos"):
            raise DeblurError("cancelled")

    shared = os.access(folder, os.X_OK)
    for path in (
        split_part(folder / task.input)[0],
        *(() if shared or task.output.is_absolute() else (folder,)),
    ):
        if not os.path.lexists(path):
            return failure(
                task, f"the worker {worker.address} cannot see {path}; it must be on shared storage"
            )
    with chdir(folder) if shared else nullcontext():
        return attempt(job, task, overwrite=overwrite, watch=stop_if_cancelled)


def _worker() -> Any:
    from distributed import get_worker

    return get_worker()
