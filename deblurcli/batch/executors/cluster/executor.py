"""The executor of `--scheduler`: whole files go to the workers, and so do a huge image's tiles."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deblurcli.batch.executors.cluster.connection import LOCAL, ClusterError, connected
from deblurcli.batch.executors.cluster.pool import Pool, do_file
from deblurcli.batch.executors.serial import Finished, Observer, Serial, with_memory
from deblurcli.batch.executors.workers import samples_of, workers_that_fit
from deblurcli.errors import DeblurError
from deblurcli.jobs.job import Job, failure
from deblurcli.jobs.restore_job import RestoreJob
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.memory import usable_memory
from deblurcli.runtime.threads import usable_cores

_HUGE_SAMPLES = 16_000_000
_MEMORY_SHARE = 0.5


@dataclass(frozen=True)
class Cluster:
    address: str
    jobs: int | None = None
    """The workers of a local cluster."""
    memory: int | None = None

    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        tasks = list(tasks)
        workers = self._local_workers(job, tasks) if self.address == LOCAL else 1
        whole = with_memory(job, self.memory and self.memory // workers)
        with connected(self.address, workers) as client:
            pool = Pool(client, self.address)
            flying: dict[Any, Task] = {}
            huge, absent = [], set[Task]()

            def land() -> tuple[Task, Record]:
                future = pool.first_done(flying)
                task = flying.pop(future)
                record = _outcome(pool, future, task)
                if record.done and task in absent:  # A second try found the first one's output.
                    record = replace(record, status="restored")
                return task, record

            for task in tasks:
                if self._is_huge(job, task, alone=len(tasks) < pool.size):
                    huge.append(task)
                    continue
                while len(flying) >= pool.size:
                    yield land()
                if not os.path.lexists(task.output):
                    absent.add(task)
                # Without a record, a second try could not know what a dying worker wrote.
                free = overwrite or (task in absent and not isinstance(job, RestoreJob))
                flying[pool.submit(do_file, whole, task, free, Path.cwd())] = task
                observer.begin(task)
            while flying:
                yield land()
            if isinstance(job, RestoreJob):
                tiling = with_memory(replace(job, mapper=pool.map), self.memory)
                for task, record in Serial().run(tiling, huge, overwrite, observer):
                    if record.status == "failed":
                        pool.check()
                    yield task, record

    def _local_workers(self, job: Job, tasks: list[Task]) -> int:
        if self.jobs:
            return self.jobs
        if not isinstance(job, RestoreJob):
            return max(1, min(usable_cores(), len(tasks)))
        tile = job.preset.tile if isinstance(job.preset.tile, int) else None
        most = usable_cores() if tile else min(usable_cores(), len(tasks))
        return workers_that_fit([task.input for task in tasks], job.cost, most, self.memory, tile)

    def _is_huge(self, job: Job, task: Task, alone: bool) -> bool:
        """Whether to keep a file here, where it is tiled just as in a local run, or not at all."""
        if not isinstance(job, RestoreJob) or job.preset.tile == "none":
            return False
        if job.preset.tile != "auto":
            return True
        plane, total = samples_of(task.input)
        solved = total if job.psf and len(job.psf.size) > 2 else plane
        budget = self.memory or usable_memory() * _MEMORY_SHARE
        return solved * job.cost.bytes > budget or (alone and solved > _HUGE_SAMPLES)


def _outcome(pool: Pool, future: Any, task: Task) -> Record:
    try:
        record = pool.take(future)
    except ClusterError:
        raise
    except DeblurError as error:
        return failure(task, str(error))
    except Exception as error:
        return failure(task, f"its worker could not run it: {type(error).__name__}: {error}")
    if record.status in ("restored", "degraded") and not _appears(task.output):
        return failure(
            task, f"a worker wrote {task.output}, but not here; it must be on shared storage"
        )
    return record


def _appears(path: Path) -> bool:
    """Listing the folder refreshes a network file system's memory that the name was absent."""
    try:
        return path.exists() or path in path.parent.iterdir()
    except OSError:
        return False
