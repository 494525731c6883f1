"""The Cameraman rows of Table 3 in D.-Q. Chen's paper on Poisson deblurring."""

from functools import partial

import numpy as np

from deblurcli.experiments import published, race
from deblurcli.experiments.experiment import Column, Experiment, Outcome, Request, Table
from deblurcli.experiments.published import Figures, Pair, verdict
from deblurcli.experiments.scene import entrant, load_scene, paper_preset, pose
from deblurcli.image.quality import psnr
from deblurcli.settings.sections.algorithms import AlgorithmSettings, Iadmnd, Iadmnda, Pidal, Plad

PUBLISHED = {
    ("gaussian", 100, 0.15): ((56, 13.55), (91, 13.57), (56, 13.53), (53, 13.55)),
    ("gaussian", 200, 0.15): ((50, 14.36), (132, 14.23), (46, 14.35), (47, 14.36)),
    ("gaussian", 500, 0.03): ((56, 15.44), (109, 15.21), (64, 15.34), (42, 15.42)),
    ("box", 100, 0.15): ((83, 11.31), (139, 11.17), (63, 11.32), (58, 11.32)),
    ("box", 200, 0.05): ((85, 11.83), (199, 11.74), (54, 11.83), (67, 11.82)),
    ("box", 500, 0.02): ((99, 12.68), (199, 12.31), (76, 12.62), (56, 12.66)),
}
"""From the blur, the peak and PLAD's δ to iterations and SNR, in the order of `_methods`."""


def _methods(newton: Iadmnd, plad_delta: float) -> tuple[AlgorithmSettings, ...]:
    alpha = float(newton.alpha)
    return (
        Pidal(alpha=3 * alpha, inner=5),
        Plad(alpha=alpha, delta=plad_delta),
        newton,
        Iadmnda(alpha=alpha, delta=0.1, hold_bounds=False),
    )


def _snr(clean: np.ndarray, x: np.ndarray) -> float:
    return psnr(x[0], clean, float(clean.std()))


def _run(request: Request) -> Outcome:
    scene = load_scene(request)
    rows, pairs, runs, fewest, faster = [], [], [], 0, 0
    for (blur, peak, plad_delta), figures in PUBLISHED.items():
        request.progress(f"{blur} blur, peak {peak}")
        preset = paper_preset(f"poisson-{blur}-{peak}", request)
        assert isinstance(preset.algorithm, Iadmnd)
        clean = scene.pixels * (peak / float(scene.pixels.max()))
        problems = [pose(clean, preset, seed) for seed in published.seeds(request)]
        counts, seconds = [], []
        for method, theirs in zip(_methods(preset.algorithm, plad_delta), figures, strict=True):
            runner, score = entrant(preset, method), partial(_snr, clean)
            trials = [race.run(problem, runner, score, runner.max_iter) for problem in problems]
            ours = published.mean_figures(trials)
            pairs.append(Pair(f"{method.type}, {blur} {peak}", ours, Figures(*theirs)))
            rows.append((blur, peak, method.type, *pairs[-1].cells()))
            runs += trials
            counts.append(ours.iterations)
            seconds.append(sum(run.last.seconds if run.last else np.inf for run in trials))
        fewest += counts[3] == min(counts)
        faster += max(seconds[2:]) < min(seconds[:2])
    total = len(PUBLISHED)
    unproven = dict.fromkeys(run.label for run in runs if run.warnings)
    notes = [
        *scene.notes,
        published.seed_note(request),
        *published.deviations(pairs, request, 0.25),
        verdict(
            fewest > total / 2,
            "iadmnda mostly needs the fewest iterations",
            f"it does in {fewest} of {total} rows",
        ),
        verdict(
            faster == total,
            "iadmnd and iadmnda take less time than pidal and plad",
            f"both do in {faster} of {total} rows",
        ),
    ]
    if unproven:
        notes.append(f"Some of the paper's steps for {', '.join(unproven)} are not proven safe.")
    columns = (Column("blur"), Column("peak"), Column("method"), *published.columns("snr"))
    return Outcome((Table("Table 3", columns, tuple(rows)),), notes=tuple(notes))


EXPERIMENTS = (
    Experiment("poisson", "D.-Q. Chen, Table 3", "Counts with TV, two blurs, three peaks", _run),
)
