"""Where a batch's tasks are done: the interface, and the executor that stays in this process."""

from collections.abc import Generator, Iterable
from dataclasses import is_dataclass, replace
from functools import partial
from typing import Protocol

from deblurcli.jobs.job import Job, attempt, preview
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.solvers.driver import Row

Finished = Generator[tuple[Task, Record], None, None]


class Observer(Protocol):
    """Told of tasks under way, in the thread that iterates over the executor."""

    def begin(self, task: Task) -> None: ...

    def watch(self, task: Task, row: Row | str, share: float) -> None: ...


class Executor(Protocol):
    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        """Yield each task once, with its record, as it ends. Closing this stops all work."""


def with_memory(job: Job, memory: int | None) -> Job:
    """The job held to so many bytes, if it is of a kind that keeps to a budget."""
    if memory and is_dataclass(job) and not isinstance(job, type) and hasattr(job, "memory"):
        return replace(job, memory=memory)
    return job


class Serial:
    """One task after another, each with all the threads."""

    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        for task in tasks:
            observer.begin(task)
            yield task, attempt(job, task, overwrite=overwrite, watch=partial(observer.watch, task))


class DryRun:
    """Says what would become of each task."""

    def run(self, job: Job, tasks: Iterable[Task], overwrite: bool, observer: Observer) -> Finished:
        for task in tasks:
            observer.begin(task)
            yield task, preview(job, task, overwrite=overwrite)
