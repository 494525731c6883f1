"""A low-rank prior on groups of similar patches, which goes on from a TV result.

Its level and its pull come from fitted rules. The numbers in this file are set by hand.
"""

import math
from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.estimate.rules import fitted
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.problem import Problem, Term
from deblurcli.priors.plug_and_play import Rounds, live_channels, refine
from deblurcli.priors.prior import MARGIN, Domain, Guide, Prior, Setting, Stage
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.objective import Patches, Piloted, RoughnessTerm, TvTerm
from deblurcli.solvers.driver import Step

_FEW, _MANY = 4, 22
"""The rounds of `default` and `best`, for which the amounts are fitted."""
PILOT_SHARE = 0.7
"""Of TV's own weight. Detail that the pilot loses does not come back."""


def _pilot(section: Piloted[Never], domain: Domain) -> Term:
    return Term(GroupNorm(section.weight, (0, 1), section.knee), domain.gradient)


def _weigh(section: Patches, guide: Guide) -> Patches[Never]:
    weight, knee, level, pull = guide.amounts
    # More rounds can follow the data more closely.
    more = math.log(section.rounds / _FEW) / math.log(_MANY / _FEW)
    longer = fitted("rounds")({"rounds": more})
    level, pull = level * math.exp(longer["level"]), pull * math.exp(longer["pull"])
    level = chosen(section.level, level * guide.strength**0.5)
    return section.settle(
        weight=chosen(section.weight, PILOT_SHARE * guide.coupled),
        knee=chosen(section.knee, knee),
        level=level,
        coupling=chosen(
            section.coupling, pull / weight * chosen(section.weight, guide.weight) / level
        ),
    )


def _stage(section: Patches[Never], problem: Problem) -> Stage | None:
    from deblurcli.priors.patches.denoiser import Denoiser
    from deblurcli.priors.patches.filtering import SIDE

    shape = (len(live_channels(problem)), *problem.blur.scene)
    if len(shape) != 3 or min(shape[1:]) < SIDE:
        return None

    def steps(setting: Setting, pilot: np.ndarray, count: int) -> Iterator[Step]:
        denoiser = Denoiser(shape, section.group, section.stride, section.radius)

        def denoise(noisy: np.ndarray, guide: np.ndarray, turn: int) -> np.ndarray:
            if turn % section.regroup == 0:
                denoiser.regroup(guide, 2 * turn // section.regroup)
            return denoiser.denoise(noisy, guide)

        rounds = Rounds(denoise, section.level, section.coupling, count)
        return refine(setting.problem, pilot, rounds)

    return Stage(section.rounds, steps)


def _needs(preset: Preset, dimensions: int, bounded: bool) -> str | None:
    return None if dimensions == 2 else "a flat kernel"


def _for_volumes(section: Piloted) -> TvTerm | RoughnessTerm:
    """A given weight is that of the TV from which the stage would start."""
    given = section.weight != "auto"
    return TvTerm(weight=section.weight, knee=section.knee) if given else RoughnessTerm()


PATCHES = Prior(
    _pilot,
    _weigh,
    cost=lambda _: 50,
    margin=lambda section: MARGIN + section.radius,
    lattice=lambda section: section.stride,
    stage=_stage,
    needs=_needs,
    stand_in=_for_volumes,
)
