"""How the patch stage's level and pull change when it runs for many rounds, as in `best`."""

import math
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.estimate.rules import Rule
from deblurcli.pipeline.choice import choose
from deblurcli.settings.loader import load_preset
from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.objective import PatchTerm
from training.cases import PHOTOGRAPHS, make_case, score
from training.ladders import prepare
from training.network import save

_CASES = 48
_STEP = 0.4
_TRIED = _STEP * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1)])
"""Changes of the log level and the log pull: just enough to give a quadratic."""


def scores(seed: int, pictures: list[Path]) -> list[float]:
    trial = prepare(make_case(seed, pictures))
    found = trial.survey()
    long: Any = load_preset("best").regulariser[0]
    keys = PatchTerm.model_fields.keys() - {"type"}
    best, usual = (
        choose(Preset(regulariser=(term,)), trial.sample, trial.psf, found)
        for term in (PatchTerm(**{key: getattr(long, key) for key in keys}), PatchTerm())
    )
    short: Any = usual.regulariser[0]
    terms = (
        best.regulariser[0].replace(
            level=short.level * math.exp(level), coupling=short.coupling * math.exp(pull - level)
        )
        for level, pull in _TRIED
    )
    return [score(trial.case, trial.restore(best.replace(regulariser=(term,)))) for term in terms]


def fit_rounds(pictures: list[Path], pool: Executor) -> None:
    table = np.array(list(pool.map(partial(scores, pictures=pictures), PHOTOGRAPHS[:_CASES])))

    def powers(places: np.ndarray) -> np.ndarray:
        a, b = places.T
        return np.array([a, b, a * a, b * b, a * b]).T

    surfaces = np.linalg.solve(powers(_TRIED[1:]), (table[:, 1:] - table[:, :1]).T)
    grid = np.mgrid[-1.5:1.5:61j, -1.5:1.5:61j].reshape(2, -1).T * _STEP
    gains = powers(grid) @ surfaces
    halves = [np.median(gains[gains[:, n::2].mean(1).argmax(), 1 - n :: 2]) for n in (0, 1)]
    change = grid[gains.mean(1).argmax()]
    # 0 at the default's rounds, and the whole change at those of `best`.
    rule = Rule(
        ["rounds"],
        ["level", "pull"],
        np.array([[0], [1]]),
        np.array([change, 0 * change]),
        np.zeros((2, 1)),
        np.zeros((1, 2)),
    )
    save("rounds", rule, {"cases": _CASES, "median dB gained": round(float(np.mean(halves)), 2)})
