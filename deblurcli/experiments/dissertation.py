"""Tables 4.1 to 4.4 of F. Chen's dissertation: four methods on ℓ2-TV and ℓ1-TV."""

from functools import partial

from deblurcli.experiments import published, race
from deblurcli.experiments.experiment import Column, Experiment, Outcome, Request, Table
from deblurcli.experiments.published import Figures, Pair, verdict
from deblurcli.experiments.scene import entrant, load_scene, paper_preset, pose
from deblurcli.settings.sections import algorithms
from deblurcli.settings.shipped import PAPERS, preset_summary

PUBLISHED = {
    "4.1": ((93, 23.45), (151, 23.35), (177, 23.09), (177, 23.09)),
    "4.2": ((50, 23.00), (81, 23.11), (88, 22.88), (84, 22.88)),
    "4.3": ((192, 24.22), (275, 23.57), (367, 23.47), (368, 23.48)),
    "4.4": ((147, 24.42), (228, 24.20), (280, 23.77), (281, 23.77)),
}
"""Iterations and PSNR on Cameraman, in the order of `_methods`."""


def _methods(first: algorithms.GaussSeidel) -> tuple[algorithms.AlgorithmSettings, ...]:
    """(4.26) to (4.29). In every table, the other methods' β follow from the first's."""
    beta = float(first.beta)
    half, dual = beta / 2, 1 / (4 * beta)
    return (
        first,
        algorithms.Jacobi(beta=half, alpha=1 / (8 * half), gamma=2 * half),
        algorithms.ChambollePock(tau=half, sigma=dual),
        algorithms.Zbo(beta=dual, alpha1=0.999 / dual, alpha2=1 / (8 * dual), gamma=dual),
    )


def _run(table: str, request: Request) -> Outcome:
    scene, preset = load_scene(request), paper_preset(f"dissertation-{table}", request)
    assert isinstance(preset.algorithm, algorithms.GaussSeidel)
    problems = [pose(scene.pixels, preset, seed) for seed in published.seeds(request)]
    pairs, runs = [], []
    for method, theirs in zip(_methods(preset.algorithm), PUBLISHED[table], strict=True):
        request.progress(method.type)
        trials = [race.run(problem, entrant(preset, method), scene.psnr) for problem in problems]
        pairs.append(Pair(method.type, published.mean_figures(trials), Figures(*theirs)))
        runs.append(trials[0])
    request.progress("the optimum")
    optimum = race.find_optimum(problems[0], runs, 4 * max(len(run.history) for run in runs))
    title = f"Table {table}"
    rows = tuple((pair.name, *pair.cells()) for pair in pairs)
    counts = [pair.ours.iterations for pair in pairs]
    notes = (
        *scene.notes,
        published.seed_note(request),
        *published.deviations(pairs, request, 0.4),
        verdict(
            counts[0] < counts[1] < min(counts[2:]),
            "gauss-seidel stops first, then jacobi, then the other two",
            f"{', '.join(f'{count:.0f}' for count in counts)} iterations",
        ),
        *optimum.notes,
        *race.warnings(runs),
    )
    return Outcome(
        (Table(title, (Column("method"), *published.columns("psnr")), rows),),
        (race.plot(title, runs, optimum),),
        notes,
    )


EXPERIMENTS = tuple(
    Experiment(
        f"dissertation-{table}",
        f"F. Chen, Table {table}",
        preset_summary(f"{PAPERS}/dissertation-{table}").rstrip("."),
        partial(_run, table),
    )
    for table in PUBLISHED
)
