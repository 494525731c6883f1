"""Restore an array: choose the settings once, then solve plane by plane."""

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.psf import Psf
from deblurcli.pipeline.choose import choose
from deblurcli.pipeline.layout import Layout
from deblurcli.pipeline.observation import observe, with_gaps
from deblurcli.pipeline.problem import build_problem
from deblurcli.pipeline.quality import peak_of, psnr
from deblurcli.pipeline.result import Result
from deblurcli.settings.objective import NamedFidelity
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import resolved
from deblurcli.solvers.driver import Monitor, solve
from deblurcli.solvers.progress import Watcher
from deblurcli.solvers.table import iterate, tune


def restore_array(
    pixels: np.ndarray,
    axes: str,
    psf: Psf,
    preset: Preset,
    *,
    mask: np.ndarray | None = None,
    alpha: np.ndarray | None = None,
    reference: np.ndarray | None = None,
    watch: Watcher | None = None,
    log_every: int | None = None,
) -> Result:
    layout = Layout(pixels.shape, axes)
    if reference is not None and reference.shape != pixels.shape:
        raise InputError(f"the reference has shape {reference.shape}, the image {pixels.shape}")
    seen = None
    for name, array in (("mask", mask), ("alpha channel", alpha)):
        if array is not None:
            given = layout.broadcast(array != 0, name)
            seen = given if seen is None else seen & given

    def plane(index: tuple[int, ...], dtype: str) -> np.ndarray:
        visible = None if seen is None else layout.plane(seen, index)
        return with_gaps(layout.plane(pixels, index), visible, dtype)

    warnings = list(psf.warnings)
    if pixels.dtype.kind == "f" and (lost := pixels.size - np.isfinite(pixels).sum()):
        warnings.append(f"{lost} NaN or infinite pixels were treated as missing and filled in")
    preset = choose(preset, plane(tuple(n // 2 for n in layout.stack), "float64"))
    fidelity = preset.fidelity
    assert isinstance(fidelity, NamedFidelity)
    if preset.fidelity.type == "kl" and (pixels < 0).any():
        warnings.append("negative pixels under Poisson noise were taken as a subtracted background")
    image = np.empty(pixels.shape, preset.precision)
    solutions = []
    for index in layout.indices():
        problem = build_problem(observe(plane(index, preset.precision), fidelity), psf, preset)
        window = problem.blur.window
        score = None
        if reference is not None:
            truth, peak = layout.plane(reference, index), peak_of(reference)
            score = lambda x, t=truth, p=peak, w=window: psnr(x[w], t, p)  # noqa: E731
        tol, max_iter = resolved(preset.tolerances.tol), resolved(preset.tolerances.max_iter)
        algorithm, doubts = tune(problem, preset.algorithm)
        preset, warnings = preset.replace(algorithm=algorithm), warnings + doubts
        steps = iterate(problem, algorithm)
        solutions.append(solve(problem, steps, tol, max_iter, Monitor(watch, score, log_every)))
        layout.plane(image, index)[...] = solutions[-1].x[window]
    return Result(
        image=image,
        preset=preset,
        iterations=sum(len(solution.history) for solution in solutions),
        stop_reason=min(solution.stop_reason for solution in solutions),
        solve_seconds=sum(solution.seconds for solution in solutions),
        objective=sum(solution.objective for solution in solutions),
        history=tuple(row for solution in solutions for row in solution.history),
        warnings=tuple(dict.fromkeys(warnings)),
    )
