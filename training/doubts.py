"""The rule for the chances that a result is worse than its input and that its kernel is wrong."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from deblurcli.check.hidden import Lead
from deblurcli.check.verdict import HARM, WRONG_KERNEL, Check
from deblurcli.estimate.rules import Rule
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.rehearsal import rehearsal_for
from deblurcli.settings.loader import load_preset
from training.cases import make_case, score
from training.chance import one_of
from training.ladders import prepare
from training.network import fit_rule, held_out, save

_UNITS, _DECAY = 8, 4e-4
_FIRST_SEED = 1_000_000
"""So that these are not the cases that the weights were fitted on."""
_GROSS, _MISTUNED, _DIM = 0.3, 0.25, 0.25
"""The shares with a grossly wrong kernel, a strength up to 30 times off, and few photons."""
_PRIORS, _VOLUME_PRIORS = (
    {"auto": 0.45, "tv": 0.45, "roughness": 0.1},
    {"tv": 0.5, "roughness": 0.5},
)
_WORSE, _BETTER = -0.3, 0.5
"""dB over the input. In between either verdict is fair."""


class Example(NamedTuple):
    measures: dict[str, float]
    gain: float
    gross: bool
    mistuned: bool
    group: int


def example(number: int, pictures: list[Path]) -> Example | None:
    rng = np.random.default_rng([number, 1])
    gross, mistuned = rng.random() < _GROSS, rng.random() < _MISTUNED
    dim = rng.random() < _DIM
    trial = prepare(make_case(_FIRST_SEED + number, pictures, "gross" if gross else None, dim))
    found, strength = trial.survey(), 30 ** rng.uniform(-1, 1) if mistuned else 1.0
    term = one_of(rng, _VOLUME_PRIORS if len(trial.psf.size) == 3 else _PRIORS)
    asked = load_preset(None, {"strength": strength, "regulariser": term})
    preset = choose(asked, trial.sample, trial.psf, found)
    image = trial.restore(preset)
    plane = trial.source.layout.plane(image, ())
    check = Check(trial.sample, found, trial.psf, trial.source.layout.extent, False)
    rehearsal = rehearsal_for(check, trial.sample, preset)
    behind = rehearsal.behind(rehearsal.errors(preset)) if rehearsal else Lead()
    crops = [plane[:, *window] for _, window in trial.sample.places]
    measured = list(check.measures(crops, behind))
    return (
        Example(measured[0], score(trial.case, image), gross, mistuned, trial.case.group)
        if measured
        else None
    )


def fit_doubts(examples: Sequence[Example]) -> None:
    rows = [each.measures for each in examples]
    gain, gross, mistuned = (np.array([each[n] for each in examples]) for n in (1, 2, 3))
    worse, better = gain < _WORSE, gain > _BETTER
    labels = np.c_[worse, gross]
    # A wrong kernel that does no harm need not be found.
    counts = np.c_[worse | better, ~(gross & better)]

    def fit(chosen: np.ndarray) -> Rule:
        label, count = labels[chosen], counts[chosen] / len(chosen)

        def loss(odds: np.ndarray) -> tuple[float, np.ndarray]:
            return (count * (np.logaddexp(0, odds) - label * odds)).sum(), count * (
                expit(odds) - label
            )

        return fit_rule([rows[n] for n in chosen], ["harm", "kernel"], loss, _UNITS, _DECAY)

    chances = expit(held_out(rows, [each.group for each in examples], fit))
    doubted = (chances[:, 0] >= HARM) | (chances[:, 1] >= WRONG_KERNEL)
    kinds = {
        "over 1 dB worse": gain < -1,
        "over 1 dB worse, wrong kernel": (gain < -1) & gross,
        "over 1 dB worse, wrong strength": (gain < -1) & ~gross & mistuned,
        "over 1 dB better, right kernel": (gain > 1) & ~gross,
        "over 1 dB better, right kernel, automatic": (gain > 1) & ~gross & ~mistuned,
    }
    scores = {name: [int(doubted[kind].sum()), int(kind.sum())] for name, kind in kinds.items()}
    save(
        "doubts",
        fit(np.arange(len(rows))),
        {"cases": len(rows), "meaning": "doubted, and all", **scores},
    )
