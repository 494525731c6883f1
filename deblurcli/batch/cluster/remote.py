"""What runs on a Dask worker."""

import os
import threading
from collections.abc import Callable
from contextlib import chdir, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from deblurcli.batch.job import Job, attempt, failure
from deblurcli.batch.plan import Task
from deblurcli.batch.records import Record
from deblurcli.errors import DeblurError
from deblurcli.runtime.threads import hold_blas, limit_threads, usable_cores

_TURN = threading.Lock()
"""One call at a time has all the threads, as the folder and the clock belong to the process."""

_hold_blas_once = cache(hold_blas)


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    with _TURN:
        _hold_blas_once()
        limit_threads(min(_worker().state.nthreads, usable_cores()))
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
    for path in (folder / task.input, *(() if shared or task.output.is_absolute() else (folder,))):
        if not os.path.lexists(path):
            return failure(
                task, f"the worker {worker.address} cannot see {path}; it must be on shared storage"
            )
    with chdir(folder) if shared else nullcontext():
        return attempt(job, task, overwrite=overwrite, watch=stop_if_cancelled)


def _worker() -> Any:
    from distributed import get_worker

    return get_worker()
