"""Section 6 of Zhu, Shu and Cheng: their fixed-point iteration against split Bregman."""

from collections.abc import Mapping, Sequence
from functools import partial

from deblurcli.experiments import race
from deblurcli.experiments.experiment import Cell, Column, Experiment, Outcome, Plot, Request, Table
from deblurcli.experiments.published import single_draw, verdict
from deblurcli.experiments.scene import entrant, load_scene, paper_preset, pose
from deblurcli.settings.sections.algorithms import Fp2o, SplitBregman

_RIVALS = ("split-bregman at fp2o's lambda", "split-bregman")
_LAMBDA = 0.0005
"""The one value that the paper states."""
_UNMATCHED = (
    "No published figure is shown. Our copy of the paper has none for Cameraman in Table 3, and "
    "leaves open the Gaussian's width and split Bregman's lambda; so split-bregman runs both at "
    "fp2o's lambda and at our default."
)


def _run(scenarios: Sequence[str], request: Request) -> Outcome:
    scene = load_scene(request)
    rows: list[tuple[Cell, ...]] = []
    plots: list[Plot] = []
    races, doubts = {}, []
    for name in scenarios:
        request.progress(f"scenario {name}")
        preset = paper_preset(f"zhu-{name}", request)
        problem, theirs = pose(scene.pixels, preset), preset.algorithm
        assert isinstance(theirs, Fp2o)
        bregman = SplitBregman.model_validate({})
        entrants = (
            entrant(preset, theirs),
            entrant(preset, theirs.replace(recentre=True), "fp2o recentred"),
            entrant(preset, bregman.replace(lambda_=theirs.lambda_), _RIVALS[0]),
            entrant(preset, bregman, _RIVALS[1]),
        )
        runs = [race.run(problem, each, scene.psnr) for each in entrants]
        if theirs.lambda_ != _LAMBDA:
            stated = entrant(preset, theirs.replace(lambda_=_LAMBDA), f"fp2o at lambda {_LAMBDA}")
            runs.append(race.run(problem, stated, scene.psnr))
            doubts.append(
                verdict(
                    runs[-1].stop == "tolerance",
                    f"lambda {_LAMBDA} also serves with two regularisers",
                    f"that run ended by {runs[-1].stop}, and the other by {runs[0].stop}",
                )
            )
        optimum = race.find_optimum(problem, runs, 3 * max(len(run.history) for run in runs))
        outcome = race.standings(f"Scenario {name}", runs, optimum)
        rows += [(name, *row) for row in outcome.tables[0].rows]
        plots += outcome.plots
        races[name] = {run.label: run for run in runs}
    notes = (
        *scene.notes,
        *single_draw(request),
        _UNMATCHED,
        *doubts,
        *(note for rival in _RIVALS for note in _verdicts(races, rival)),
        "Gaps are of the objective without the ½·alpha·‖x‖² that fp2o adds, from the least "
        "value seen, including a longer run of auto.",
    )
    table = Table("fp2o against split-bregman", (Column("scenario"), *race.COLUMNS), tuple(rows))
    return Outcome((table,), tuple(plots), notes)


def _verdicts(races: Mapping[str, Mapping[str, race.Run]], rival: str) -> list[str]:
    ends = [(runs["fp2o"].last, runs[rival].last) for runs in races.values()]
    both = [(ours, theirs) for ours, theirs in ends if ours and theirs]
    gains = [(ours.psnr or 0) - (theirs.psnr or 0) for ours, theirs in both]
    better, total = sum(gain > 0 for gain in gains), len(ends)
    faster = sum(ours.seconds < theirs.seconds for ours, theirs in both)
    listed = ", ".join(f"{gain:+.2f}" for gain in gains)
    return [
        verdict(
            better == total,
            f"fp2o restores better than {rival}",
            f"it does in {better} of {total} ({listed} dB)",
        ),
        verdict(
            faster == total, f"fp2o takes less time than {rival}", f"it does in {faster} of {total}"
        ),
    ]


EXPERIMENTS = (
    Experiment(
        "zhu-tv",
        "Zhu, Shu and Cheng, Table 3",
        "l2-TV in five scenarios",
        partial(_run, ("1", "2a", "2b", "3a", "3b")),
    ),
    Experiment(
        "zhu-haar",
        "Zhu, Shu and Cheng, Figure 3",
        "l2 with TV and Haar wavelets",
        partial(_run, ("haar",)),
    ),
)
