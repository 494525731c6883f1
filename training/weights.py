"""The weight rule: the one that gives up the fewest decibels against tuning each case."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from deblurcli.estimate.rules import Rule
from deblurcli.estimate.weight import measures
from training.cases import make_case
from training.ladders import Ladder, ladders_of, prepare
from training.network import fit_rule, held_out, save

_OUTPUTS = ["weight", "knee", "size", "balance"]
_GRID = np.linspace(-12, 8, 801)
_UNITS, _DECAY = 8, 1e-3
_HEAVY = 0.3
"""dB. Losses beyond it count for less, so that a few hopeless cases do not bend the rule."""


class Example(NamedTuple):
    measures: dict[str, float]
    regrets: np.ndarray
    """For each output, the dB that each value on the grid gives up."""
    group: int
    kind: str


def example(seed: int, pictures: list[Path], cache: Path) -> Example:
    ladders, case = ladders_of(seed, pictures, cache), make_case(seed, pictures)
    found = prepare(case).survey()
    sigma = math.log(found.sigma)
    units = {"weight": sigma, "knee": math.log(found.contrast), "size": sigma, "balance": 0.0}
    regrets = [
        _regret(ladders[key], units[key]) if key in ladders else 0 * _GRID for key in _OUTPUTS
    ]
    return Example(measures(found), np.array(regrets), case.group, case.scene)


def _regret(ladder: Ladder, unit: float) -> np.ndarray:
    """Beyond the ladder it goes on falling, and at least gently, as nothing is known there."""
    places, scores = np.array(list(ladder)) - unit, np.array(list(ladder.values()))
    inside = _GRID.clip(places[0], places[-1])
    curve = CubicSpline(places, scores)
    away = _GRID - inside
    fall = np.maximum(-curve(inside, 1) * np.sign(away), 0.1) * np.abs(away) + 0.1 * away**2
    return curve(inside).max() - curve(inside) + fall


def _looked_up(tables: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    step = _GRID[1] - _GRID[0]
    place = (outputs - _GRID[0]) / step
    index = place.astype(int).clip(0, len(_GRID) - 2)
    left, right = (np.take_along_axis(tables, index[..., None] + n, -1)[..., 0] for n in (0, 1))
    return left + (place - index) * (right - left), (right - left) / step


def fit_weights(examples: Sequence[Example]) -> None:
    rows, regrets = (
        [each.measures for each in examples],
        np.array([each.regrets for each in examples]),
    )
    losses = 2 * _HEAVY * (np.sqrt(1 + regrets / _HEAVY) - 1)

    def fit(chosen: np.ndarray) -> Rule:
        tables = losses[chosen]

        def loss(outputs: np.ndarray) -> tuple[float, np.ndarray]:
            values, slopes = _looked_up(tables, outputs)
            return values.sum() / len(chosen), slopes / len(chosen)

        return fit_rule([rows[n] for n in chosen], _OUTPUTS, loss, _UNITS, _DECAY)

    lost = _looked_up(regrets, held_out(rows, [each.group for each in examples], fit))[0]
    tv, patches, kinds = (
        lost[:, :2].sum(1),
        lost[:, 2:].sum(1),
        np.array([each.kind for each in examples]),
    )
    scores: dict[str, object] = {
        "cases": len(examples),
        "meaning": "dB short of tuned: median, mean and 95th percentile",
    }
    for name, values in {
        "tv": tv,
        "patches": patches[regrets[:, 2].any(1)],
        **{f"tv on {k}": tv[kinds == k] for k in sorted(set(kinds))},
    }.items():
        scores[name] = [
            round(float(v), 2)
            for v in (np.median(values), values.mean(), np.percentile(values, 95))
        ]
    save("weights", fit(np.arange(len(examples))), scores)
