"""The one table of fidelities, by the `type` of the `fidelity` section."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from deblurcli.estimate import weight as rules
from deblurcli.estimate.sample import Levels
from deblurcli.estimate.survey import Survey
from deblurcli.model import fidelities
from deblurcli.settings.sections import objective

_HUBER = 1.345
"""Deviations: Huber's threshold for 95% efficiency under Gaussian noise."""


class DataTerm(NamedTuple):
    section: type[objective.NamedFidelity]
    functional: Callable[[Any, np.ndarray, np.ndarray | None], fidelities.Fidelity]
    """From the resolved section, the data and the trust in them."""
    tv_weight: Callable[[Any, Survey], float]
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
        lambda _, data, trust: fidelities.SquaredError(data, trust),
        lambda _, found: rules.tv_weight(found),
    ),
    "l1": DataTerm(
        objective.L1Fidelity,
        lambda _, data, trust: fidelities.AbsoluteError(data, trust),
        lambda s, found: max(
            rules.tv_weight(found) / found.spectrum.sigma, _against_impulses(s, found)
        ),
    ),
    "huber": DataTerm(
        objective.HuberFidelity,
        lambda s, data, trust: fidelities.Huber(data, trust, s.delta),
        lambda s, found: max(rules.tv_weight(found), _against_impulses(s, found) * s.delta),
        lambda _, found, levels: {"delta": _HUBER * found.spectrum.sigma},
    ),
    "ball": DataTerm(
        objective.BallFidelity,
        lambda s, data, trust: fidelities.Ball(data, trust, s.radius),
        lambda *_: 1.0,
        lambda _, found, levels: {"radius": found.spectrum.sigma * levels.observed**0.5},
    ),
    "kl": DataTerm(
        objective.KlFidelity,
        lambda s, b, trust: fidelities.Poisson(
            np.maximum(b + s.shift, 0), trust, s.background + s.shift
        ),
        lambda s, found: rules.kl_weight(found, s.shift),
        _shift,
    ),
}
