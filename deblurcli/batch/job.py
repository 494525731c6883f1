"""One input's turn, whatever the work: it is skipped, done, or fails alone."""

import traceback
from typing import Protocol

from deblurcli.batch.plan import Task
from deblurcli.batch.records import Record, Status
from deblurcli.errors import DeblurError
from deblurcli.solvers.progress import Watcher


class Job(Protocol):
    """What is done to each input. Picklable and silent, so that any process can do it."""

    def perform(self, task: Task, watch: Watcher | None) -> Record:
        """Write the task's files, or raise and leave none."""


def attempt(
    job: Job, task: Task, *, overwrite: bool = False, watch: Watcher | None = None
) -> Record:
    """Do one task. A failure comes back as a record; only an interrupt is raised."""
    try:
        record = preview(task, overwrite=overwrite)
        return job.perform(task, watch) if record.status == "planned" else record
    except MemoryError:
        return _unfinished(task, "failed", "not enough memory for this image")
    except DeblurError as error:
        return _unfinished(task, "failed", str(error).removeprefix(f"{task.input}: "))
    except OSError as error:
        return _unfinished(task, "failed", _explain(error, task))
    except Exception as error:  # A bug that one image provokes must not cost the whole batch.
        message = f"unexpected {type(error).__name__}: {error}"
        return Record(
            str(task.input), str(task.output), "failed", message, traceback=traceback.format_exc()
        )


def preview(task: Task, *, overwrite: bool = False) -> Record:
    """Whether a task would be done, found without reading or writing an image."""
    if task.output.is_dir():
        return _unfinished(task, "failed", f"{task.output} is a folder")
    if not overwrite and (task.output.exists() or task.output.is_symlink()):
        note = f"{task.output} exists and was left as it is; --overwrite replaces it"
        return Record(str(task.input), str(task.output), "skipped", warnings=(note,))
    return _unfinished(task, "planned")


def _unfinished(task: Task, status: Status, error: str | None = None) -> Record:
    return Record(str(task.input), str(task.output), status, error)


def _explain(error: OSError, task: Task) -> str:
    cause = error.strerror or str(error)
    return cause if str(error.filename) == str(task.input) else f"{task.output}: {cause}"
