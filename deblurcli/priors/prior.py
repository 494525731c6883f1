"""What the pipeline needs to know of a kind of regulariser."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from deblurcli.estimate.survey import Survey
from deblurcli.estimate.weight import Amounts
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.objective import TvTerm
from deblurcli.solvers.driver import Step

MARGIN = 24
"""Pixels from a tile's edge within which a convex prior still feels it. Set by hand."""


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
    taps: np.ndarray
    free: bool
    """Whether the fidelity and the method were left to us too."""
    inexact: bool = False
    """Whether the kernel is known not to be exact."""

    @property
    def coupled(self) -> float:
        """TV's weight where the channels share one norm, which grows as their number's root."""
        return self.weight * self.survey.channels**0.5


class Setting(NamedTuple):
    """A problem, and what the pipeline knows of its data."""

    problem: Problem
    noise: np.ndarray
    """The deviation of each pixel's error, from the noise and from the model."""
    sigma: float
    """That of the noise alone, at the image's mean brightness."""
    white: float | None
    """If the data are linear light."""


class Stage(NamedTuple):
    """Rounds that go on from the minimiser of the prior's term, which is called the pilot."""

    rounds: int
    steps: Callable[[Setting, np.ndarray, int], Iterator[Step]]
    """From the pilot, for at most so many rounds."""
    slack: float = 4
    """Times `tol`, for the pilot. The stage goes on from it, so it need not settle."""
    start: Callable[[Problem], Problem] = lambda problem: problem
    """Gives the pilot's problem its first guess."""
    name: str = "patch stage"


class Layers(NamedTuple):
    """A result and its parts, each shaped like the image."""

    image: np.ndarray
    starless: np.ndarray
    residual: np.ndarray
    points: np.ndarray
    """A row for each star: sample, row, column, flux, its error, and whether it is saturated."""
    misfit: np.ndarray
    """The residual's size, in deviations of each pixel's noise."""


class Prior(NamedTuple):
    """Each function takes the term's section. It is resolved, except for `weigh`."""

    term: Callable[[Any, Domain], Term] | None
    """None for the sky, which states its own problem."""
    weigh: Callable[[Any, Guide], Any]
    """The section with each `auto` filled in."""
    cost: Callable[[Any], int] = lambda section: 100
    """Bytes a sample, beyond what TV needs."""
    margin: Callable[[Any], int] = lambda section: MARGIN
    """Pixels by which tiles must overlap, beyond what the kernel needs."""
    lattice: Callable[[Any], int] = lambda section: 1
    """Tiles start on a multiple of this."""
    stage: Callable[[Any, Problem], Stage | None] | None = None
    """It gives None where it cannot work."""
    needs: Callable[[Preset, int, bool], str | None] = lambda preset, dimensions, bounded: None
    """What it lacks with these settings, a kernel of so many axes, and a method that takes
    bounds or not."""
    stand_in: Callable[[Any], Any] = lambda section: TvTerm()
    """The term that is used then."""
    alone: bool = False
    """Whether it cannot be summed with other terms, although it is a term itself."""
    short_margins: bool = False
    """Whether its scene may end where the kernel is only a faint haze, as `Blur` describes."""

    @property
    def stands_alone(self) -> bool:
        return bool(self.stage or self.alone)
