"""One input's turn, whatever the work: it is skipped, done, or fails alone."""

import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

from deblurcli.errors import DeblurError
from deblurcli.files.formats.table import is_replaceable
from deblurcli.records.claim import Claim, TakenError
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.notices import following
from deblurcli.solvers.driver import Row, Watcher

Progress = Callable[[Row | str, float], None]
"""A `Watcher` that is also given the name of each stage as it begins."""


class Cost(NamedTuple):
    """Roughly what a job takes for each sample."""

    bytes: int
    """Of the plane that is being worked on."""
    seconds: float


class Job(Protocol):
    """What is done to each input. Picklable and silent, so that any process can do it."""

    def review(self, task: Task) -> Record | None:
        """The record of a skip, if files are in the way or the task is done. Writes nothing."""

    def perform(self, task: Task, watch: Watcher | None, claim: Claim) -> Record:
        """Write the task's files under the claim's guard, or raise and leave none."""


def attempt(
    job: Job, task: Task, *, overwrite: bool = False, watch: Progress | None = None
) -> Record:
    """Do one task. A failure comes back as a record; only an interrupt is raised."""

    def perform() -> Record:
        claim = Claim(task, overwrite)
        try:
            with following(watch and (lambda stage: watch(stage, 0.0))):
                return claim.accounted(job.perform(task, watch, claim))
        except TakenError:
            return job.review(task) or failure(task, f"another run took and removed {task.output}")

    record = preview(job, task, overwrite=overwrite)
    return _guarded(task, perform) if record.status == "planned" else record


def preview(job: Job, task: Task, *, overwrite: bool = False) -> Record:
    """Whether a task would be done, found without decoding or writing an image."""

    def look() -> Record:
        for path in (task.output, task.record, task.log):
            if not is_replaceable(path):
                return failure(task, f"{path} is a folder")
        skip = None if overwrite else job.review(task)
        return skip or Record(str(task.input), str(task.output), "planned")

    return _guarded(task, look)


def failure(task: Task, error: str) -> Record:
    return Record(str(task.input), str(task.output), "failed", error)


def _guarded(task: Task, work: Callable[[], Record]) -> Record:
    try:
        return work()
    except MemoryError:
        return failure(task, "not enough memory for this image")
    except DeblurError as error:
        record = failure(task, str(error).removeprefix(f"{task.input}: "))
        return replace(record, traceback=_origin(error))
    except OSError as error:
        return failure(task, _explain(error, task))
    except Exception as error:  # A bug that one image provokes must not cost the whole batch.
        message = f"unexpected {type(error).__name__}: {error}"
        return Record(
            str(task.input), str(task.output), "failed", message, traceback=traceback.format_exc()
        )


def _origin(error: BaseException) -> str | None:
    """Where the exception behind a message was raised, unless it was one that deblur foresaw."""
    while error.__cause__:
        error = error.__cause__
    foreseen = isinstance(error, DeblurError | OSError | MemoryError)
    return None if foreseen else "".join(traceback.format_exception(error, chain=False)[1:])


def _explain(error: OSError, task: Task) -> str:
    cause = error.strerror or str(error)
    return cause if str(error.filename) == str(task.input) else f"{task.output}: {cause}"
