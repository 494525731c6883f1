"""Sections 5 to 7 of O'Connor and Vandenberghe: Douglas-Rachford splittings on images."""

from functools import partial

from deblurcli.experiments import race
from deblurcli.experiments.experiment import Experiment, Outcome, Request
from deblurcli.experiments.published import single_draw, verdict
from deblurcli.experiments.scene import CAMERAMAN, entrant, load_scene, paper_preset, pose
from deblurcli.settings.sections.algorithms import Admm, ChambollePock, PrimalDr
from deblurcli.settings.shipped import PAPERS, preset_summary

_IMAGES = {
    "5.1": "the 1024×1024 Man",
    "5.2": CAMERAMAN,
    "6.1": CAMERAMAN,
    "6.2": "Barbara at 256×256",
    "7": CAMERAMAN,
}
_AHEAD_OF_CHAMBOLLE_POCK = ("5.1", "6.1")
"""The sections that claim so."""
_CLOSE = 2.0
"""A gap within this factor of the least counts as level with it."""
_FAR = 0.1
_UNTUNED = (
    "The paper gives curves but no figures, weights or steps. It tuned each method by hand; these "
    "are our default steps, so a different order does not refute it."
)


def _run(section: str, request: Request) -> Outcome:
    scene = load_scene(request, _IMAGES[section])
    preset = paper_preset(f"oconnor-{section}", request)
    problem, runs = pose(scene.pixels, preset), []
    for method in (preset.algorithm, PrimalDr(), Admm(), ChambollePock(relaxation=1.8)):
        request.progress(method.type)
        runs.append(race.run(problem, entrant(preset, method), scene.psnr))
    request.progress("the optimum")
    optimum = race.find_optimum(problem, runs, 5 * max(len(run.history) for run in runs))
    outcome = race.standings(f"Section {section}", runs, optimum)
    gaps = [optimum.gap(run.last and run.last.objective) for run in runs]
    claims = [
        verdict(
            gaps[0] <= _CLOSE * min(gaps),
            "primal-dual-dr is among the fastest",
            f"its last gap is {gaps[0]:.1e} and the least is {min(gaps):.1e}",
        )
    ]
    if section in _AHEAD_OF_CHAMBOLLE_POCK:
        claims.append(
            verdict(
                max(gaps[:3]) < gaps[3],
                "the Douglas-Rachford methods converge faster than chambolle-pock",
                f"their last gaps reach {max(gaps[:3]):.1e}, against {gaps[3]:.1e}",
            )
        )
    if min(gaps) > _FAR:
        claims = ["No method came near the optimum, so their order says little; raise --max-iter."]
    notes = (*scene.notes, *single_draw(request), _UNTUNED, *claims, *outcome.notes)
    return Outcome(outcome.tables, outcome.plots, notes)


EXPERIMENTS = tuple(
    Experiment(
        f"oconnor-{section}",
        f"O'Connor and Vandenberghe, §{section}",
        preset_summary(f"{PAPERS}/oconnor-{section}").rstrip("."),
        partial(_run, section),
    )
    for section in _IMAGES
)
