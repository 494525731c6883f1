"""Fitting a `Rule`: its linear part, and a small correction that is averaged over several fits."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import optimize

from deblurcli.estimate.rules import Rule, fitted

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From the outputs for all cases to their mean loss and its gradient."""

_FITS = 4
_FOLDER = Path(__file__).parents[1] / "deblurcli" / "estimate" / "fitted"


def table_of(rows: Sequence[Mapping[str, float]]) -> np.ndarray:
    return np.nan_to_num([list(row.values()) for row in rows])


def fit_rule(
    rows: Sequence[Mapping[str, float]], outputs: list[str], loss: Loss, units: int, decay: float
) -> Rule:
    """`decay` is the penalty on the squares of the correction's constants."""
    limits = np.percentile(table_of(rows), [0.3, 99.7], axis=0)
    values = table_of(rows).clip(*limits)
    mean, scale = values.mean(0), values.std(0) + 1e-9
    standard = np.block([[np.diag(1 / scale), np.zeros((len(mean), 1))], [-mean / scale, 1]])
    x = np.c_[values, np.ones(len(values))] @ standard
    shapes = [(x.shape[1], len(outputs)), (x.shape[1], units), (units, len(outputs))]
    cuts = np.cumsum([math.prod(shape) for shape in shapes])

    def parts(flat: np.ndarray) -> list[np.ndarray]:
        return [
            part.reshape(shape)
            for part, shape in zip(np.split(flat, cuts[:-1]), shapes, strict=True)
        ]

    penalty = decay * np.where(np.arange(cuts[-1]) < cuts[0], 0.1, 1)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        linear, hidden, mixing = parts(flat)
        inner = np.tanh(x @ hidden)
        value, slope = loss(x @ linear + inner @ mixing)
        slopes = (x.T @ slope, x.T @ (slope @ mixing.T * (1 - inner**2)), inner.T @ slope)
        return value + penalty @ flat**2, np.concatenate(slopes, None) + 2 * penalty * flat

    starts = np.random.default_rng(0).normal(0, 0.1, (_FITS, cuts[-1]))
    options = {"maxiter": 600}
    fits = [
        parts(optimize.minimize(cost, s, jac=True, method="L-BFGS-B", options=options).x)
        for s in starts
    ]
    linear, hidden, mixing = zip(*fits, strict=True)
    return Rule(
        list(rows[0]),
        outputs,
        limits,
        standard @ np.mean(linear, 0),
        standard @ np.hstack(hidden),
        np.vstack(mixing) / _FITS,
    )


def held_out(
    rows: Sequence[Mapping[str, float]],
    groups: Sequence[int],
    fit: Callable[[np.ndarray], Rule],
    folds: int = 4,
) -> np.ndarray:
    """Each case's outputs from a rule that was fitted without any case of its group."""
    fold = np.array(groups) % folds
    rules = [fit(np.flatnonzero(fold != n)) for n in range(folds)]
    return np.array([list(rules[n](row).values()) for n, row in zip(fold, rows, strict=True)])


def save(name: str, rule: Rule, scores: Mapping[str, object]) -> None:
    def short(values: np.ndarray) -> list:
        return [[float(f"{value:.5g}") for value in row] for row in values]

    stored = {"held_out": scores, "inputs": rule.inputs, "outputs": rule.outputs}
    stored |= {key: short(getattr(rule, key)) for key in Rule._fields[2:]}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
    _FOLDER.mkdir(exist_ok=True)
    (_FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    fitted.cache_clear()
    print(name, json.dumps(scores, indent=2))
