"""Hearing in this process that a worker of `--jobs` has begun to compile."""

import tempfile
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from deblurcli.batch.executors import Finished, Observer, with_memory
from deblurcli.batch.job import Job
from deblurcli.batch.plan import Task
from deblurcli.batch.processes import Processes
from deblurcli.batch.records import Record
from deblurcli.runtime import notices
from deblurcli.solvers.progress import Watcher


@dataclass(frozen=True)
class Relaying:
    """Workers never print. One that compiles leaves a file, so that all share one notice."""

    workers: Processes

    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        try:
            folder = tempfile.TemporaryDirectory(prefix="deblur-", ignore_cleanup_errors=True)
        except OSError:  # The work matters more than the notice.
            yield from self.workers.run(job, tasks, overwrite, observer)
            return
        with folder:
            flag, done = Path(folder.name, "compiling"), threading.Event()
            listener = threading.Thread(target=_listen, args=(flag, done), daemon=True)
            listener.start()
            try:
                flagging = _Flagging(with_memory(job, self.workers.memory), flag)
                yield from self.workers.run(flagging, tasks, overwrite, observer)
            finally:
                done.set()
                listener.join()


@dataclass(frozen=True)
class _Flagging:
    job: Job
    flag: Path

    def review(self, task: Task) -> Record | None:
        return self.job.review(task)

    def perform(self, task: Task, watch: Watcher | None) -> Record:
        notices.on_compile(self._raise_flag)
        return self.job.perform(task, watch)

    def _raise_flag(self) -> None:
        with suppress(OSError):
            self.flag.touch()


def _listen(flag: Path, done: threading.Event) -> None:
    while not done.wait(0.2):
        if flag.exists():
            notices.compiling()
            return
