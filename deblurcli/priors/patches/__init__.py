"""A low-rank prior on groups of similar patches, which goes on from a TV result."""

from typing import Never

import numpy as np

from deblurcli.estimate import weight as rules
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.problem import Term
from deblurcli.priors.prior import Domain, Guide, Prior, Stage
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.objective import PatchTerm


def _pilot(section: PatchTerm[Never], domain: Domain) -> Term:
    return Term(GroupNorm(section.weight, (0, 1), section.knee), domain.gradient)


def _weigh(section: PatchTerm, guide: Guide) -> PatchTerm[Never]:
    level = chosen(section.level, rules.patch_level(guide.survey) * guide.strength**0.5)
    # The pilot keeps more detail than a final TV result would.
    pilot = guide.weight * (0.7 * rules.colour_factor(guide.survey))
    return section.settle(
        weight=chosen(section.weight, pilot),
        knee=chosen(section.knee, rules.tv_knee(guide.survey)),
        level=level,
        coupling=chosen(section.coupling, 1.7 * chosen(section.weight, guide.weight) / level),
    )


def _stage(section: PatchTerm[Never], shape: tuple[int, ...]) -> Stage | None:
    from deblurcli.priors.patches.denoiser import Denoiser
    from deblurcli.priors.patches.filtering import SIDE

    if len(shape) != 3 or min(shape[1:]) < SIDE:
        return None
    denoiser = Denoiser(shape, section.group, section.stride, section.radius)

    def denoise(noisy: np.ndarray, guide: np.ndarray, turn: int) -> np.ndarray:
        if turn % section.regroup == 0:
            denoiser.regroup(guide, 2 * turn // section.regroup)
        return denoiser.denoise(noisy, guide)

    return Stage(denoise, section.level, section.coupling, section.rounds)


PATCHES = Prior(_pilot, _weigh, lambda _: 50, lambda s: s.radius, lambda s: s.stride, _stage)
