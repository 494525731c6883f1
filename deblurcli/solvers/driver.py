"""The one loop that runs any method: limits, tolerance, divergence, timing and watchers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deblurcli.errors import DivergedError
from deblurcli.model.arrays import length
from deblurcli.model.problem import Problem
from deblurcli.runtime.clock import WorkClock, own_clock


class Row(NamedTuple):
    """One iteration, as the log shows it."""

    iteration: int
    seconds: float
    change: float
    objective: float | None
    psnr: float | None


def continued(row: Row, last: Row | None) -> Row:
    """A row of a later solve, counted on from the last row of the earlier ones."""
    if last is None:
        return row
    return row._replace(
        iteration=last.iteration + row.iteration, seconds=last.seconds + row.seconds
    )


Watcher = Callable[[Row, float], None]
"""Called after every iteration with its row and an estimate of the share of the work done."""


class Step(NamedTuple):
    """What a method yields. `x` is valid until the method is resumed."""

    x: np.ndarray
    change: float | None = None
    """Given by a method that has it for free, or whose paper stops on something else."""


_LOG_EVERY = 20
"""Iterations between two values of the objective, unless an interval is given. One value costs up
to two of the engine's iterations, so this adds up to a tenth. Set by hand."""
_STILL_STEPS = 10
"""An image that has not started to move after so many steps began at the solution."""
_BLOW_UP = 1e12
"""Times the largest observed value."""


@dataclass(frozen=True)
class Monitor:
    """Who follows a solve. Nothing here influences the result."""

    watch: Watcher | None = None
    psnr: Callable[[np.ndarray], float] | None = None
    log_every: int | None = None
    concludes: bool = True
    """False if a later solve will give the last objective, so that this one need not."""

    def part(self, begin: float, end: float, last: Row | None = None) -> "Monitor":
        """For a solve that is this share of the work, and whose rows follow earlier ones."""
        if not (watch := self.watch):
            return self

        def relay(row: Row, share: float) -> None:
            watch(continued(row, last), begin + share * (end - begin))

        return replace(self, watch=relay)


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    history: tuple[Row, ...]
    stop_reason: str
    seconds: float
    objective: float
    stages: tuple[tuple[str, int], ...] = ()
    """If it is made of several solves: the name of each, and the iteration at which it ended."""

    def named(self, name: str) -> "Solution":
        return replace(self, stages=((name, len(self.history)),))

    def followed_by(self, later: "Solution") -> "Solution":
        """Two solves as one. It ran into its limit if either did."""
        history = (*self.history, *(continued(row, self.history[-1]) for row in later.history))
        reason = later.stop_reason if later.stop_reason == "max_iter" else self.stop_reason
        stages = (*self.stages, *((name, len(self.history) + end) for name, end in later.stages))
        seconds = self.seconds + later.seconds
        return Solution(later.x, history, reason, seconds, later.objective, stages)


def solve(
    problem: Problem,
    steps: Iterator[Step],
    tol: float,
    max_iter: int,
    monitor: Monitor | None = None,
) -> Solution:
    """Take steps until the change falls to `tol`, the method ends, or `max_iter` is reached."""
    previous: np.ndarray | None = None
    peak, reason = 0.0, "max_iter"
    with np.errstate(all="ignore"), own_clock() as clock:
        log = _Log(problem, monitor or Monitor(), clock)
        for iteration in range(1, max_iter + 1):
            step = next(steps, None)
            if step is None:
                reason = "finished"
                break
            x, change = step
            if change is None:
                change = relative_change(x, problem.start() if previous is None else previous)
                previous = x
            if not math.isfinite(change):
                raise DivergedError(f"the solver diverged at iteration {iteration}")
            # A small change counts only on the way down: at first the image can stand
            # still, or gather speed, while the multipliers move.
            falling = change < 0.9 * peak and peak > 20 * np.finfo(x.dtype).eps
            peak = max(peak, change)
            done = tol > 0 and change <= tol and (falling or iteration >= _STILL_STEPS)
            log.add(x, change, max(iteration / max_iter, _share_done(peak, change, tol)))
            if done:
                reason = "tolerance"
                break
        del steps, step, previous  # Frees the method's arrays before the last objective.
        x = problem.project(x)
        if not np.abs(x).max() <= _BLOW_UP * (np.abs(problem.fidelity.data).max() or 1):
            raise DivergedError(f"the solver diverged within {len(log.rows)} iterations")
        return log.close(x, reason)


def relative_change(new: np.ndarray, old: np.ndarray) -> float:
    return ratio(length(new - old), length(old))


def ratio(moved: float, size: float) -> float:
    """moved / size, where leaving zero counts as a change of 1."""
    return moved / size if size else float(moved != 0)


def _share_done(peak: float, change: float, tol: float) -> float:
    """A guess from a change that falls about as a power of the iteration count."""
    if change <= tol:
        return 1.0
    return math.sqrt(tol / change) if peak > change else 0.0


class _Log:
    def __init__(self, problem: Problem, monitor: Monitor, clock: WorkClock) -> None:
        self.problem, self.monitor, self.clock = problem, monitor, clock
        self.rows: list[Row] = []
        self.start = clock.now()

    def add(self, x: np.ndarray, change: float, share: float) -> None:
        seconds = self.clock.now() - self.start
        iteration = len(self.rows) + 1
        due = iteration % (self.monitor.log_every or _LOG_EVERY) == 0
        with self.clock.paused():
            objective = self._objective(x) if due else None
            psnr = self.monitor.psnr(self.problem.project(x)) if self.monitor.psnr else None
            self.rows.append(Row(iteration, seconds, change, objective, psnr))
            if self.monitor.watch:
                self.monitor.watch(self.rows[-1], share)

    def close(self, x: np.ndarray, reason: str) -> Solution:
        last = self.rows[-1]
        if not self.monitor.concludes:
            return Solution(x, tuple(self.rows), reason, last.seconds, math.nan)
        objective = self._objective(x) if last.objective is None else last.objective
        history = (*self.rows[:-1], last._replace(objective=objective))
        return Solution(x, history, reason, last.seconds, objective)

    def _objective(self, x: np.ndarray) -> float:
        return self.problem.objective(self.problem.project(x))
