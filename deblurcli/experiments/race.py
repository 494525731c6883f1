"""Several methods on one problem, and how far each iterate is from the optimum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from deblurcli.errors import DivergedError, InputError
from deblurcli.experiments.experiment import Cell, Column, Curve, Outcome, Plot, Table
from deblurcli.model.fidelities import Ball
from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import AlgorithmSettings, Engine
from deblurcli.solvers.driver import Monitor, Row, solve
from deblurcli.solvers.table import iterate, tune

Score = Callable[[np.ndarray], float]
"""Of a scene, in dB."""

COLUMNS = (
    Column("method"),
    Column("iterations"),
    Column("seconds", ".2f"),
    Column("objective", ".9g"),
    Column("gap", ".1e"),
    Column("psnr", ".2f"),
    Column("stop"),
)


@dataclass(frozen=True)
class Entrant:
    label: str
    algorithm: AlgorithmSettings
    tol: float
    max_iter: int


@dataclass(frozen=True)
class Run:
    label: str
    history: tuple[Row, ...]
    stop: str
    warnings: tuple[str, ...] = ()
    scene: np.ndarray | None = None

    @property
    def last(self) -> Row | None:
        """None if the method gave no result."""
        return None if self.stop in ("diverged", "refused") else self.history[-1]


@dataclass(frozen=True)
class Optimum:
    value: float
    scale: float
    """What a gap is relative to."""
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    """Those of the notes that hold for the kind of problem, whatever the image."""

    def gap(self, objective: float | None) -> float:
        return math.nan if objective is None else abs(objective - self.value) / self.scale


def run(problem: Problem, entrant: Entrant, score: Score | None = None, log_every: int = 1) -> Run:
    """A method that diverges, or refuses its settings, is a result like any other."""
    rows: list[Row] = []
    monitor = Monitor(lambda row, _: rows.append(row), score, log_every)
    doubts: list[str] = []
    try:
        algorithm, doubts = tune(problem, entrant.algorithm)
        steps = iterate(problem, algorithm)
        solution = solve(problem, steps, entrant.tol, entrant.max_iter, monitor)
    except (DivergedError, InputError) as error:
        return failed(entrant.label, error, rows, doubts)
    return Run(entrant.label, solution.history, solution.stop_reason, tuple(doubts), solution.x)


def failed(
    label: str, error: Exception, rows: Sequence[Row] = (), doubts: Sequence[str] = ()
) -> Run:
    stop = "diverged" if isinstance(error, DivergedError) else "refused"
    return Run(label, tuple(rows), stop, (*doubts, f"{label}: {error}"))


def find_optimum(problem: Problem, runs: Sequence[Run], iterations: int) -> Optimum:
    """The least objective of the runs and of a longer one by the engine. Needs float64."""
    longer = run(problem, Entrant("auto", Engine(), 1e-10, iterations), log_every=10)
    own = objectives(longer)
    seen = [value for each in (*runs, longer) for value in objectives(each)]
    constrained = isinstance(problem.fidelity, Ball)
    value = own[-1] if constrained and own else min(seen, default=math.nan)
    # The Poisson likelihood carries a large constant, which would flatter every gap.
    floor = problem.fidelity.value(problem.fidelity.target)
    scale = abs(value - floor) or 1.0
    source = "the last value of" if constrained else "the least value seen, including"
    note = f"The optimum, {value:.9g}, is {source} {len(longer.history)} iterations of auto."
    if own:
        doubt = abs(own[len(own) // 2] - value) / scale
        note += f" Halfway, that run had a gap of {doubt:.0e}; smaller gaps are uncertain."
    caveats = []
    if constrained:
        caveats.append(
            "Iterates outside the ball can undercut the optimum, so the gap is an absolute "
            "difference, and a small one does not prove that the constraint is met."
        )
    if not problem.convex:
        caveats.append("The problem is not convex, so that optimum may be a local one.")
    return Optimum(value, scale, (note, *caveats), tuple(caveats))


def standings(title: str, runs: Sequence[Run], optimum: Optimum) -> Outcome:
    table = Table(title, COLUMNS, tuple(_row(each, optimum) for each in runs))
    return Outcome((table,), (plot(title, runs, optimum),), (*optimum.notes, *warnings(runs)))


def plot(title: str, runs: Sequence[Run], optimum: Optimum) -> Plot:
    return Plot(title, tuple(curve(each, optimum) for each in runs))


def warnings(runs: Sequence[Run]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for each in runs for warning in each.warnings))


def objectives(run: Run) -> list[float]:
    values = (row.objective for row in run.history)
    return [value for value in values if value is not None and math.isfinite(value)]


def _row(run: Run, optimum: Optimum) -> tuple[Cell, ...]:
    last = run.last
    if last is None:
        return run.label, len(run.history), None, None, None, None, run.stop
    gap = optimum.gap(last.objective)
    return run.label, last.iteration, last.seconds, last.objective, gap, last.psnr, run.stop


def curve(run: Run, optimum: Optimum) -> Curve:
    rows = [row for row in run.history if row.objective is not None]
    return Curve(
        run.label,
        tuple(row.iteration for row in rows),
        tuple(row.seconds for row in rows),
        tuple(row.objective or 0.0 for row in rows),
        tuple(optimum.gap(row.objective) for row in rows),
        tuple(row.psnr for row in rows),
    )
