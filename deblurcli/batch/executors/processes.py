"""The executor of `--jobs`: worker processes on this machine.

A worker has a pipe of its own and one task at a time, so its death costs that task alone.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from deblurcli.batch.executors.serial import Finished, Observer, with_memory
from deblurcli.jobs.job import Job, attempt, failure
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.memory import reuse_freed_memory
from deblurcli.runtime.notices import notify, on_notice
from deblurcli.runtime.threads import hold_blas, limit_threads
from deblurcli.solvers.driver import Row


@dataclass(frozen=True)
class Processes:
    workers: int
    threads: int
    """Of each worker."""
    memory: int | None = None
    """Of each worker, in bytes."""
    progress_seconds: float = 0.1
    """Between a worker's reports on a task."""

    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        waiting = iter(tasks)
        crew: dict[Connection, _Worker] = {}

        def assign(task: Task, worker: _Worker | None = None) -> None:
            if worker is None:
                with interrupts_held():
                    worker = _Worker(self.threads)
                    crew[worker.pipe] = worker
                worker.send((with_memory(job, self.memory), overwrite, self.progress_seconds))
            worker.task = task
            worker.send(task)
            observer.begin(task)

        try:
            for task in islice(waiting, self.workers):
                assign(task)
            while crew:
                ready = wait(list(crew))
                for worker in [worker for pipe, worker in crew.items() if pipe in ready]:
                    task, message = worker.task, worker.receive()
                    if isinstance(message, str):  # Workers never print.
                        notify(message)
                        continue
                    if not isinstance(message, Record):
                        observer.watch(task, *message)
                        continue
                    following = next(waiting, None)
                    if following is None or not worker.process.is_alive():
                        crew.pop(worker.pipe).stop()
                    if following:
                        assign(following, crew.get(worker.pipe))
                    yield task, message
        finally:
            for worker in crew.values():
                worker.stop()


class _Worker:
    task: Task

    def __init__(self, threads: int) -> None:
        # Not forked: this process has threads, whose locks a fork would copy while held.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, threads), daemon=True)
        self.process.start()
        theirs.close()

    def send(self, message: object) -> None:
        with suppress(OSError):  # A death is noticed on receiving.
            self.pipe.send(message)

    def receive(self) -> Record | tuple[Row | str, float] | str:
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            return failure(self.task, _cause_of_death(self.process.exitcode or 0))

    def stop(self) -> None:
        """Killing is safe at any moment, because writes are made to survive it."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"its worker process died with exit status {status}"
    hint = "; if memory ran out, lower --jobs" if status == -9 else ""
    return f"its worker process died ({signal.strsignal(-status)}){hint}"


@contextmanager
def interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot strike it while it is still importing."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    hold_blas()
    reuse_freed_memory()
    limit_threads(threads)
    on_notice(pipe.send)
    reported = 0.0

    def watch(row: Row | str, share: float) -> None:
        nonlocal reported
        if isinstance(row, str):
            pipe.send((row, share))
        elif time.monotonic() - reported >= interval:
            reported = time.monotonic()
            pipe.send((row, share))

    with suppress(EOFError, OSError):
        job, overwrite, interval = pipe.recv()
        while True:
            task = pipe.recv()
            reported = time.monotonic()  # A quick task sends none of its iterations.
            pipe.send(attempt(job, task, overwrite=overwrite, watch=watch))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
