"""What the pipeline needs to know of a kind of regulariser."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from deblurcli.estimate.survey import Survey
from deblurcli.estimate.weight import Amounts
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Term


class Domain(NamedTuple):
    scene: tuple[int, ...]
    gradient: Gradient


class Guide(NamedTuple):
    """What an automatic weight is chosen from."""

    survey: Survey
    amounts: Amounts
    weight: float
    """At which TV would act as strongly as this term should."""
    strength: float
    free: bool
    """Whether the fidelity and the method were left to us too."""

    @property
    def coupled(self) -> float:
        """TV's weight where the channels share one norm, which grows as their number's root."""
        return self.weight * self.survey.channels**0.5


class Stage(NamedTuple):
    """Rounds of plug-and-play that go on from the minimiser of the prior's term."""

    denoise: Callable[[np.ndarray, np.ndarray, int], np.ndarray]
    """Takes an image with noise of deviation 1, the last result, and the round's number."""
    level: float
    """The size of the detail that the denoiser treats as noise."""
    coupling: float
    rounds: int


class Prior(NamedTuple):
    """Each function takes the term's section. It is resolved, except for `weigh`."""

    term: Callable[[Any, Domain], Term]
    weigh: Callable[[Any, Guide], Any]
    """The section with each `auto` filled in."""
    cost: Callable[[Any], int] = lambda section: 100
    """Bytes a sample, beyond what TV needs."""
    margin: Callable[[Any], int] = lambda section: 0
    """Pixels by which tiles must overlap, beyond what TV needs."""
    lattice: Callable[[Any], int] = lambda section: 1
    """Tiles start on a multiple of this."""
    stage: Callable[[Any, tuple[int, ...]], Stage | None] | None = None
    """For images of this (channels, *scene) shape; it gives None where it cannot work."""
