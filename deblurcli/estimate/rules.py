"""The fitted rules: a linear function of named measurements, plus a small, bounded correction.

`make fit` writes their constants to `fitted/`, each with its held-out score.
"""

import json
import math
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np


class Rule(NamedTuple):
    inputs: list[str]
    outputs: list[str]
    limits: np.ndarray
    """The least and the largest of each input in training. A rule does not extrapolate."""
    linear: np.ndarray
    hidden: np.ndarray
    mixing: np.ndarray

    def __call__(self, measures: Mapping[str, float]) -> dict[str, float]:
        values = np.nan_to_num([measures[name] for name in self.inputs]).clip(*self.limits)
        x = np.append(values, 1)
        y = x @ self.linear + np.tanh(x @ self.hidden) @ self.mixing
        return dict(zip(self.outputs, map(float, y), strict=True))


@cache
def fitted(name: str) -> Rule:
    stored = json.loads((files("deblurcli.estimate") / "fitted" / f"{name}.json").read_bytes())
    return Rule(
        stored["inputs"], stored["outputs"], *(np.array(stored[key]) for key in Rule._fields[2:])
    )


def log_ratio(above: float, below: float) -> float:
    """Finite, whatever is zero."""
    return math.log(min(max(above / below, 1e-6), 1e6)) if below > 0 else 0.0
