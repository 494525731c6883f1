"""The one table of fidelities, by the `type` of the `fidelity` section."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from deblurcli.estimate.levels import Levels
from deblurcli.estimate.survey import Survey
from deblurcli.estimate.weight import count_level
from deblurcli.model import fidelities
from deblurcli.settings.sections import objective

_HUBER = 1.345
"""Deviations: Huber's threshold for 95% efficiency under Gaussian noise."""


class DataTerm(NamedTuple):
    section: type[objective.NamedFidelity]
    functional: Callable[[Any, np.ndarray, np.ndarray | None], fidelities.Fidelity]
    """From the resolved section, the data and the unit variance over each pixel's own."""
    tv_weight: Callable[[Any, Survey, float], float]
    """From the weight that suits `l2`."""
    choices: Callable[[Any, Survey, Levels], dict[str, float]] = lambda *_: {}
    """The values of its own keys where they are `auto`."""


def _against_impulses(section: objective.NamedFidelity, found: Survey) -> float:
    """The least weight with which `l1` keeps unmasked impulses out of the result."""
    if found.noise.type != "impulse" or section.reject_outliers:
        return 0.0
    return 0.02 + 0.08 * found.noise.density


def _shift(section: objective.KlFidelity, found: Survey, levels: Levels) -> dict[str, float]:
    noise = found.noise
    if section.reject_outliers and noise.type == "poisson":
        return {"shift": max(noise.sigma**2 / noise.gain - noise.offset, 0.0 - levels.lowest)}
    return {"shift": max(0.0, -levels.lowest)}


FIDELITIES = {
    "l2": DataTerm(
        objective.L2Fidelity,
        lambda _, data, weight: fidelities.SquaredError(data, weight),
        lambda _, found, l2: l2,
        lambda _, found, levels: {"unit_sigma": found.sigma},
    ),
    "l1": DataTerm(
        objective.L1Fidelity,
        lambda _, data, weight: fidelities.AbsoluteError(
            data, weight if weight is None else np.sqrt(weight)
        ),
        lambda s, found, l2: max(l2 / found.sigma, _against_impulses(s, found)),
    ),
    "huber": DataTerm(
        objective.HuberFidelity,
        lambda s, data, weight: fidelities.Huber(data, weight, s.delta),
        lambda s, found, l2: max(l2, _against_impulses(s, found) * s.delta),
        lambda _, found, levels: {"delta": _HUBER * found.sigma},
    ),
    "ball": DataTerm(
        objective.BallFidelity,
        lambda s, data, weight: fidelities.Ball(data, weight, s.radius),
        lambda *_: 1.0,
        lambda _, found, levels: {"radius": found.sigma * levels.observed**0.5},
    ),
    "kl": DataTerm(
        objective.KlFidelity,
        lambda s, b, weight: fidelities.Poisson(
            np.maximum(b + s.shift, 0), weight, s.background + s.shift
        ),
        lambda s, found, l2: l2 / count_level(found, s.shift),
        _shift,
    ),
}
