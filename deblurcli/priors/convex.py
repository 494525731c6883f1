"""The priors that are a penalty after a linear operator. All are convex but ℓp for p < 1.

TV is that of Rudin, Osher and Fatemi, *Nonlinear Total Variation Based Noise Removal Algorithms*,
and the Hessian's norm that of Lefkimmiatis, Bourquard and Unser, *Hessian-Based Norm Regularization
for Image Restoration with Biomedical Applications*. All numbers in this file are set by hand.
"""

from collections.abc import Callable
from typing import Any, Never

from deblurcli.errors import InputError
from deblurcli.model import frames
from deblurcli.model.curvature import Hessian, InnerHessian
from deblurcli.model.functionals import GroupNorm, Lp, Quadratic, Sparing
from deblurcli.model.operators import Identity, Operator
from deblurcli.model.problem import Term
from deblurcli.priors.prior import Domain, Guide, Prior
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.objective import FrameTerm, HessianTerm, TikhonovTerm, TvTerm

_EDGE = 0.3
"""A typical edge, as a share of the image's contrast."""
_CURVATURE = 0.6
"""The weight of second differences, as a share of TV's."""
_FRAME_BYTES = {"framelet": 600, "shearlet": 1100}


def _tv(section: TvTerm[Never], domain: Domain) -> Term:
    axes = (0, 1) if section.isotropic else (1,)
    return Term(GroupNorm(section.weight, axes, section.knee), domain.gradient)


def _weigh_tv(section: TvTerm, guide: Guide) -> TvTerm[Never]:
    knee = guide.amounts.knee if guide.free and section.weight == "auto" else 0.0
    return section.settle(
        knee=chosen(section.knee, knee), weight=chosen(section.weight, guide.coupled)
    )


def _hessian(section: HessianTerm[Never], domain: Domain) -> Term:
    return Term(GroupNorm(section.weight, (0, 1)), InnerHessian(Hessian(domain.gradient)))


def _weigh_hessian(section: HessianTerm, guide: Guide) -> HessianTerm[Never]:
    return section.settle(weight=chosen(section.weight, _CURVATURE * guide.coupled))


def _tikhonov(section: TikhonovTerm[Never], domain: Domain) -> Term:
    return Term(Quadratic(section.weight), _OPERATORS[section.of](section, domain))


def _weigh_tikhonov(section: TikhonovTerm, guide: Guide) -> TikhonovTerm[Never]:
    size = _EDGE * guide.survey.contrast if section.of == "gradients" else guide.survey.contrast
    return section.settle(weight=chosen(section.weight, guide.weight / size))


def _sparsity(share: float = 1.0) -> Prior:
    """Σ|c|ᵖ over an operator's coefficients, at this share of TV's weight."""

    def term(section: Any, domain: Domain) -> Term:
        penalty = Lp(section.weight, getattr(section, "p", 1.0))
        operator = _OPERATORS[_operator(section)](section, domain)
        spared = isinstance(operator, frames.Frame) and not section.lowpass
        return Term(Sparing(penalty, operator.lowpass) if spared else penalty, operator)

    def weigh(section: Any, guide: Guide) -> Any:
        units = (_EDGE * guide.survey.contrast) ** (1 - getattr(section, "p", 1.0))
        return section.settle(weight=chosen(section.weight, guide.weight * units * share))

    def cost(section: Any) -> int:
        return _FRAME_BYTES.get(_operator(section), 100)

    return Prior(term, weigh, cost, lattice=lambda section: 2**section.levels)


def _operator(section: Any) -> str:
    return getattr(section, "of", section.type)


def _shearlets(section: FrameTerm, domain: Domain) -> Operator:
    if len(domain.scene) != 2:
        raise InputError("shearlets are for planes; use `framelet` or `haar`")
    return frames.Shearlets(domain.scene, section.levels)


_OPERATORS: dict[str, Callable[[Any, Domain], Any]] = {
    "pixels": lambda _, domain: Identity(),
    "gradients": lambda _, domain: domain.gradient,
    "haar": lambda section, domain: frames.Haar(domain.scene, section.levels),
    "framelet": lambda s, domain: frames.Framelet(domain.scene, s.levels, domain.gradient.periodic),
    "shearlet": _shearlets,
}

TV = Prior(_tv, _weigh_tv, cost=lambda section: 0)
HESSIAN = Prior(_hessian, _weigh_hessian, cost=lambda section: 200)
TIKHONOV = Prior(_tikhonov, _weigh_tikhonov)
SPARSITY, SHEARLETS = _sparsity(), _sparsity(0.5)
