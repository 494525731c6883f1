"""Compressed sensing: the most regular signal x with ‖Mx − y‖ ≤ ε."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.image.quality import peak_of, psnr
from deblurcli.model.arrays import length
from deblurcli.model.fidelities import Ball
from deblurcli.model.operators import Matrix
from deblurcli.model.problem import Problem
from deblurcli.pipeline.formulation import build_bounds
from deblurcli.priors.table import build_terms
from deblurcli.settings.preset import Preset, Resolved, Tolerances
from deblurcli.settings.section import chosen
from deblurcli.settings.sections import objective
from deblurcli.settings.sections.algorithms import AlgorithmSettings, GaussSeidel, LpProximity
from deblurcli.settings.sections.noise import AutoNoise, GaussianNoise
from deblurcli.solvers.driver import Monitor, Solution, Step, Watcher, ratio, relative_change, solve
from deblurcli.solvers.scope import Needs, term_name
from deblurcli.solvers.table import METHODS, iterate, refusal, tune

_TOL, _MAX_ITER = 1e-7, 20_000
_RANGE = 1e30
"""Beyond it, or its reciprocal, the squares and ratios in step sizes could leave float64."""
_STACKING = ("jacobi", "chambolle-pock", "zbo")
"""One dual step serves matrix and regulariser, so they crawl unless the norms are alike."""


@dataclass(frozen=True)
class Recovery:
    solution: Solution
    preset: Preset
    """Passing it back repeats the run."""
    residual: float
    """‖Mx − y‖."""
    warnings: tuple[str, ...]

    @property
    def signal(self) -> np.ndarray:
        return self.solution.x[0]

    def errors(self, truth: np.ndarray) -> tuple[float, float]:
        """The relative ℓ2 error and the absolute ℓ∞ error."""
        miss = self.signal - truth
        return ratio(length(miss), length(truth)), float(np.abs(miss).max())


def settle(preset: Preset) -> Preset:
    """Resolve every `auto` that needs no data, and refuse what cannot be done with a matrix."""
    if preset.kernel is not None:
        raise SettingsError("the preset has a kernel, but here the matrix takes its place")
    if not isinstance(preset.noise, AutoNoise | GaussianNoise):
        raise SettingsError(f"the noise bound is for gaussian noise, not {preset.noise.type}")
    fidelity = (
        objective.BallFidelity()
        if isinstance(preset.fidelity, objective.AutoFidelity)
        else preset.fidelity
    )
    if not isinstance(fidelity, objective.BallFidelity):
        raise SettingsError(f"compressed sensing takes the ball fidelity, not {fidelity.type}")
    if fidelity.clipped_at is not None or fidelity.reject_outliers:
        raise SettingsError("clipped_at and reject_outliers are for images, not measurements")
    if preset.precision == "float32":
        raise SettingsError("compressed sensing is solved in float64, not float32")
    terms = tuple(map(_weighted, chosen(preset.regulariser, (objective.LpTerm(p=1),))))
    names = tuple(term_name(term) for term in terms if term.weight)
    if not names:
        raise SettingsError("compressed sensing needs a regulariser with a positive weight")
    if any("shearlet" in name for name in names):
        raise SettingsError("shearlets are for planes; use `framelet` or `haar`")
    bounds = "none" if preset.bounds in ("auto", (None, None)) else preset.bounds
    needs = Needs("ball", names, "none" if bounds == "none" else "any", matrix=True)
    limits = preset.tolerances
    return preset.replace(
        fidelity=fidelity,
        regulariser=terms,
        bounds=bounds,
        algorithm=_algorithm(preset.algorithm, needs),
        tolerances=Tolerances(
            tol=chosen(limits.tol, _TOL), max_iter=chosen(limits.max_iter, _MAX_ITER)
        ),
        precision="float64",
    )


def recover(
    matrix: Matrix,
    measurements: np.ndarray,
    asked: Preset,
    *,
    reference: np.ndarray | None = None,
    watch: Watcher | None = None,
) -> Recovery:
    """`measurements` has a value for each row of the matrix, `reference` one for each column."""
    _check_size(matrix, measurements)
    asked = settle(asked)
    sigma = chosen(asked.noise.sigma, 0.0) if isinstance(asked.noise, GaussianNoise) else 0.0
    assert isinstance(asked.fidelity, objective.BallFidelity)
    root = len(measurements) ** 0.5
    radius = chosen(asked.fidelity.radius, sigma * root)
    preset = Resolved.model_construct(**dict(asked)).replace(
        noise=GaussianNoise(sigma=radius / root), fidelity=objective.BallFidelity(radius=radius)
    )

    given = preset.algorithm
    balanced = _problem(Matrix(matrix.values / matrix.norm), measurements, matrix.norm, preset)
    if given.type in _STACKING and not _has_steps(given):
        # These steps belong to the balanced problem, so the preset must keep its `auto`.
        problem = balanced
        algorithm, warnings = tune(problem, given)
    else:
        problem = _problem(matrix, measurements, 1.0, preset)
        algorithm, warnings = tune(problem, given)
        preset = preset.replace(algorithm=algorithm)

    score = None
    if reference is not None:
        score = partial(psnr, reference=reference[None], peak=peak_of(reference))
    tol, max_iter = preset.tolerances.tol, preset.tolerances.max_iter
    steps = _until_feasible(iterate(problem, algorithm), problem, tol)
    # The driver judges divergence by the size of the data, which balancing puts in x's units.
    solution = solve(balanced, steps, tol, max_iter, Monitor(watch, score))
    residual = length(matrix.apply(solution.x) - measurements)
    if residual > 1.05 * radius + 1e-3 * length(measurements):
        warnings.append(
            f"the residual {residual:.3g} is above the noise bound {radius:.3g}: either no signal "
            "fits that closely, or the solver needs more iterations or a smaller tol"
        )
    elif solution.stop_reason == "max_iter" and tol:
        change = solution.history[-1].change
        warnings.append(f"the iteration limit came first; the last change was {change:.1e}")
    if 0 < length(measurements) <= radius:
        warnings.append("the noise bound is so large that a signal of zeros fits the measurements")
    return Recovery(solution, preset.as_preset(), residual, tuple(warnings))


def _until_feasible(steps: Iterator[Step], problem: Problem, tol: float) -> Iterator[Step]:
    """Keep a signal that pauses well outside the noise bound from passing for converged."""
    ball, previous = problem.fidelity, problem.start()
    for x, given in steps:
        change = relative_change(x, previous) if given is None else given
        if change <= tol:
            fit = problem.measurement.apply(x)
            change = max(change, ratio(length(fit - ball.prox(fit, 1)), length(ball.data)) / 100)
        previous = x
        yield Step(x, change)


def _weighted(term: objective.TermSettings) -> objective.TermSettings:
    """Under a constraint only the ratios of the weights matter."""
    if isinstance(term, objective.TvTerm):
        term = term.replace(knee=chosen(term.knee, 0.0))
    return term.replace(weight=chosen(term.weight, 1.0))


def _algorithm(given: AlgorithmSettings, needs: Needs) -> AlgorithmSettings:
    if all(method.scope.objection(needs) for method in METHODS.values()):
        raise SettingsError(
            f"no method can solve {' + '.join(needs.terms or ())}"
            f"{'' if needs.bounds == 'none' else ' within bounds'} with a matrix: for p < 1, lp "
            "must be the only term, of pixels or of haar, and without bounds"
        )
    if given.type == "auto":
        return LpProximity() if refusal("gauss-seidel", needs) else GaussSeidel()
    if reason := refusal(given.type, needs):
        raise SettingsError(reason)
    return given


def _has_steps(algorithm: AlgorithmSettings) -> bool:
    steps = algorithm.model_dump(exclude={"type", "relaxation"})
    return any(step != "auto" for step in steps.values())


def _check_size(matrix: Matrix, measurements: np.ndarray) -> None:
    if not matrix.values.any():
        raise InputError("the matrix is all zeros, so it measures nothing")
    for name, values in (("matrix", matrix.values), ("measurements", measurements)):
        peak = max(values.max(), -values.min())
        if peak and not 1 / _RANGE <= peak <= _RANGE:
            raise InputError(
                f"the largest magnitude in the {name} is {peak:.3g}; rescale it to lie between "
                f"{1 / _RANGE:.0e} and {_RANGE:.0e}"
            )


def _problem(matrix: Matrix, measurements: np.ndarray, unit: float, preset: Resolved) -> Problem:
    """The problem with the measurements and the noise bound divided by `unit`."""
    assert isinstance(preset.fidelity, objective.BallFidelity)
    ball = Ball(measurements[None] / unit, None, preset.fidelity.radius / unit)
    signal, periodic = matrix.values.shape[1:], preset.boundary == "periodic"
    terms = build_terms(preset.regulariser, signal, periodic)
    return Problem(matrix, ball, terms, build_bounds(preset))
