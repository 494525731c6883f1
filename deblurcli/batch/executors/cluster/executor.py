"""The executor of `--scheduler`: whole files go to the workers, and so do a huge image's tiles."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deblurcli.batch.executors.cluster.connection import (
    LOCAL,
    ClusterError,
    connected,
    memory_limit,
)
from deblurcli.batch.executors.cluster.pool import Pool, do_file
from deblurcli.batch.executors.serial import Finished, Observer, Serial, with_memory
from deblurcli.batch.executors.workers import WORKER_BYTES, samples_of, workers_that_fit
from deblurcli.errors import DeblurError
from deblurcli.jobs.job import Job, failure
from deblurcli.jobs.restore_job import RestoreJob
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.memory import usable_memory
from deblurcli.runtime.threads import usable_cores
from deblurcli.settings.sections.microscopes import Microscope

_HUGE_SAMPLES = 16_000_000
_MEMORY_SHARE = 0.5
_LIMIT_SHARE = 0.8
"""Of a worker's own memory limit. Dask pauses a worker that uses more, by default."""


@dataclass(frozen=True)
class Cluster:
    address: str
    jobs: int | None = None
    """The workers of a local cluster."""
    memory: int | None = None

    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        tasks = list(tasks)
        workers = self._local_workers(job, tasks) if self.address == LOCAL else 1
        with connected(self.address, workers) as client:
            pool = Pool(client, self.address)
            share, limit = self.memory and self.memory // workers, memory_limit(client)
            allowed = limit and int(_LIMIT_SHARE * limit)
            whole = with_memory(job, min(filter(None, (share, allowed)), default=None))
            budget = self.memory or usable_memory() * _MEMORY_SHARE
            # Only where the workers have less room than this process do they decide the tiles.
            room = max(allowed - WORKER_BYTES, 1) if allowed and allowed < budget else None
            flying: dict[Any, Task] = {}
            huge, absent = [], set[Task]()

            def land() -> tuple[Task, Record]:
                future = pool.first_done(flying)
                task = flying.pop(future)
                record = _outcome(pool, future, task)
                if record.done and task in absent:  # A second try found the first one's output.
                    record = replace(record, status="restored")
                return task, _with_limit(record, limit)

            for task in tasks:
                piped = task.origin or task.destination  # Only this machine has its scratch file.
                if piped or _is_huge(job, task, room or budget, alone=len(tasks) < pool.size):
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
                job = replace(job, mapper=pool.map, tile_memory=room)
            for task, record in Serial().run(
                with_memory(job, self.memory), huge, overwrite, observer
            ):
                if record.status == "failed":
                    pool.check()
                yield task, _with_limit(record, limit)

    def _local_workers(self, job: Job, tasks: list[Task]) -> int:
        if self.jobs:
            return self.jobs
        if not isinstance(job, RestoreJob):
            return max(1, min(usable_cores(), len(tasks)))
        tile = job.preset.tile if isinstance(job.preset.tile, int) else None
        most = usable_cores() if tile else min(usable_cores(), len(tasks))
        return workers_that_fit([task.input for task in tasks], job.cost, most, self.memory, tile)


def _is_huge(job: Job, task: Task, budget: float, alone: bool) -> bool:
    """Whether to keep a file here, where it is tiled just as in a local run, or not at all."""
    if not isinstance(job, RestoreJob) or job.preset.tile == "none":
        return False
    if job.preset.tile != "auto":
        return True
    with suppress(DeblurError, OSError):  # Its turn will report that.
        job = job.suited_to(task)
    plane, total = samples_of(task.input)
    kernel = job.preset.kernel  # A microscope's is not built until the file has been read.
    deep = (
        len(job.psf.size) > 2 if job.psf else isinstance(kernel, Microscope) and kernel.planes != 1
    )
    solved = total if deep else plane
    return solved * job.cost.bytes > budget or (alone and solved > _HUGE_SAMPLES)


def _with_limit(record: Record, limit: int | None) -> Record:
    """Advice to raise `--memory` is of no use while a worker's limit is the lower one."""
    if not (limit and record.error and "--memory" in record.error):
        return record
    advice = f"the workers' --memory-limit, now {limit / 1e9:.1f} GB, must allow it too"
    return replace(record, error=f"{record.error}; {advice}")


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
