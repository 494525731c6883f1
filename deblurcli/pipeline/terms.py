"""From the `regulariser` section to functionals and operators."""

from collections.abc import Sequence

from deblurcli.errors import InputError
from deblurcli.model.functionals import Functional, GroupNorm, Quadratic, Sparing
from deblurcli.model.lp import Lp
from deblurcli.model.operators import Gradient, Identity, Operator
from deblurcli.model.problem import Term
from deblurcli.settings.objective import (
    FrameTerm,
    LpTerm,
    PatchTerm,
    TermSettings,
    TikhonovTerm,
    TvTerm,
)
from deblurcli.settings.section import resolved


def build_terms(
    sections: Sequence[TermSettings],
    scene: tuple[int, ...],
    periodic: bool,
    spacing: Sequence[float] = (),
) -> tuple[Term, ...]:
    """A term of weight 0 is left out. Differences are per the smallest step of `spacing`."""
    steps = spacing or [1.0] * len(scene)
    gradient = Gradient(tuple(min(steps) / step for step in steps), periodic)
    return tuple(_term(section, scene, gradient) for section in sections if section.weight)


def _term(section: TermSettings, scene: tuple[int, ...], gradient: Gradient) -> Term:
    weight = resolved(section.weight)
    if isinstance(section, TvTerm | PatchTerm):  # The patch stage starts from a TV result.
        axes = (0, 1) if isinstance(section, PatchTerm) or section.isotropic else (1,)
        return Term(GroupNorm(weight, axes, resolved(section.knee)), gradient)
    plain: dict[str, Operator] = {"pixels": Identity(), "gradients": gradient}
    if isinstance(section, TikhonovTerm):
        return Term(Quadratic(weight), plain[section.of])
    name, p = (section.of, section.p) if isinstance(section, LpTerm) else (section.type, 1.0)
    if name in plain:
        return Term(Lp(weight, p), plain[name])
    return _frame_term(Lp(weight, p), name, section, scene, gradient.periodic)


def _frame_term(
    penalty: Functional, name: str, section: FrameTerm, scene: tuple[int, ...], periodic: bool
) -> Term:
    from deblurcli.model import frames

    frame: frames.Frame
    if name == "haar":
        frame = frames.Haar(scene, section.levels)
    elif name == "framelet":
        frame = frames.Framelet(scene, section.levels, periodic)
    elif len(scene) == 2:
        frame = frames.Shearlets(scene, section.levels)
    else:
        raise InputError("shearlets are for planes; use `framelet` or `haar`")
    return Term(penalty if section.lowpass else Sparing(penalty, frame.lowpass), frame)
