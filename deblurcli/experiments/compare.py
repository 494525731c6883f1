"""A race on the user's own image: one problem that every chosen method can take."""

from collections.abc import Callable, Sequence

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.estimate.sample import Sample, sample_of
from deblurcli.estimate.validity import open_source
from deblurcli.experiments import race
from deblurcli.experiments.experiment import Outcome
from deblurcli.image.exposure import Exposure
from deblurcli.image.quality import peak_of, psnr
from deblurcli.model.problem import Problem
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.formulation import build_problem
from deblurcli.psf.taps import Psf, suited
from deblurcli.settings.loader import load_preset
from deblurcli.settings.preset import Preset, Resolved
from deblurcli.settings.section import Section, chosen
from deblurcli.settings.sections.algorithms import AlgorithmSettings, ChambollePock
from deblurcli.solvers.scope import needs_of
from deblurcli.solvers.table import refusal

USUAL = (
    *("auto", "gauss-seidel", "chambolle-pock", "primal-dual-dr", "admm"),
    *("split-bregman", "iadmnda", "pidal", "lp-proximity"),
)
"""Those of them that can solve the problem are raced when no method is named."""


def compare(
    exposure: Exposure,
    psf: Psf,
    preset: Preset,
    algorithms: Sequence[AlgorithmSettings] = (),
    progress: Callable[[str], None] = lambda doing: None,
) -> Outcome:
    psf = suited(psf, exposure.picture.pixels.shape, exposure.picture.axes)
    (source, preset), reference = open_source(exposure, preset, psf.taps), exposure.truth
    layout, notes = source.layout, list(psf.warnings)
    index = tuple(n // 2 for n in layout.stack)
    if np.prod(layout.stack) > 1:
        notes.append(f"Only the middle plane of the stack, at index {list(index)}, was solved.")
    sample = sample_of(source, [index], psf.size)
    shared = shared_preset(preset, algorithms or [preset.algorithm], sample, psf)

    def problem_in(dtype: str) -> Problem:
        return build_problem(
            source.read(index, dtype=dtype), psf, shared, source.relative_variance(index, (), dtype)
        )

    problem, score = problem_in(chosen(preset.precision, "float64")), None
    if reference is not None:
        truth, peak = layout.plane(reference, index), peak_of(reference)
        score = lambda x: psnr(source.encoded(x[problem.blur.window]), truth, peak)  # noqa: E731
    runs = []
    for label, algorithm in {spec(a): a for a in algorithms or _usual(shared, preset)}.items():
        progress(label)
        limits = choose(preset.replace(algorithm=algorithm), sample, psf).tolerances
        entrant = race.Entrant(label, algorithm, limits.tol, limits.max_iter)
        runs.append(race.run(problem, entrant, score))
    progress("the optimum")
    longer = max(300, 2 * max(len(run.history) for run in runs))
    optimum = race.find_optimum(problem_in("float64"), runs, longer)
    outcome = race.standings(_describe(shared), runs, optimum)
    return Outcome(outcome.tables, outcome.plots, (*notes, *outcome.notes))


def shared_preset(
    preset: Preset, algorithms: Sequence[AlgorithmSettings], sample: Sample, psf: Psf
) -> Resolved:
    """Resolve each `auto` as for a general method, or else as for the most demanding one."""
    published = [algorithm for algorithm in algorithms if algorithm.type != "auto"]
    objections = []
    for algorithm in (ChambollePock(), *published):
        candidate = choose(preset.replace(algorithm=algorithm), sample, psf)
        objections = [why for a in algorithms if (why := refusal(a.type, needs_of(candidate)))]
        if not objections:
            return candidate
    raise SettingsError(f"these methods have no problem in common: {objections[0]}")


def spec(section: Section) -> str:
    """A section as a SPEC, without the keys that have their defaults."""
    values = section.model_dump(by_alias=True, exclude_defaults=True)
    keys = ",".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={str(value).lower()}"
        for key, value in values.items()
    )
    return f"{section.model_dump()['type']}:{keys}".rstrip(":")


def _usual(shared: Preset, preset: Preset) -> list[AlgorithmSettings]:
    own, needs = preset.algorithm, needs_of(shared)
    names = [name for name in USUAL if name != own.type and not refusal(name, needs)]
    return [own, *(load_preset(None, {"algorithm": name}).algorithm for name in names)]


def _describe(shared: Resolved) -> str:
    terms = " + ".join(map(spec, (shared.fidelity, *shared.regulariser)))
    bounds = "no bounds"
    if isinstance(shared.bounds, tuple):
        low, high = ("none" if side is None else f"{side:g}" for side in shared.bounds)
        bounds = f"bounds {low},{high}"
    return f"{terms}; {bounds}; {shared.boundary} boundary"
