"""The `fidelity` and `regulariser` sections, which together state the objective."""

from typing import Annotated, Literal

from pydantic import Field

from deblurcli.settings.section import Auto, Count, Finite, NonNegative, Positive, Section


class AutoFidelity(Section):
    """The fidelity that matches the noise, distrusting clipped pixels and impulses."""

    type: Auto = "auto"


class NamedFidelity(Section):
    """Keys that every fidelity takes. Unless they are set, every finite pixel is trusted."""

    clipped_at: Finite | Auto | None = None
    """Pixels at or above this value only say that the blurred scene is at least as bright."""
    reject_outliers: bool = False
    """Detect impulses and hot pixels, as the `noise` section describes them, and mask them."""


class L2Fidelity(NamedFidelity):
    """½‖Kx − b‖², for Gaussian noise."""

    type: Literal["l2"] = "l2"


class L1Fidelity(NamedFidelity):
    """‖Kx − b‖₁, for impulse noise."""

    type: Literal["l1"] = "l1"


class HuberFidelity(NamedFidelity):
    """½r² for residuals up to `delta`, and delta·(|r| − delta/2) beyond."""

    type: Literal["huber"] = "huber"
    delta: Positive | Auto = "auto"


class BallFidelity(NamedFidelity):
    """The constraint ‖Kx − b‖ ≤ `radius`."""

    type: Literal["ball"] = "ball"
    radius: NonNegative | Auto = "auto"


class KlFidelity(NamedFidelity):
    """Σ m − (b + shift)·log m with m = Kx + background + shift, for counts."""

    type: Literal["kl"] = "kl"
    background: NonNegative = 0.0
    shift: Finite | Auto = "auto"
    conserve_flux: bool = False
    """Afterwards, give back the light that the regulariser took."""


FidelitySettings = Annotated[
    AutoFidelity | L2Fidelity | L1Fidelity | HuberFidelity | BallFidelity | KlFidelity,
    Field(discriminator="type"),
]
Levels = Annotated[int, Field(ge=1, le=8)]


class Weighted(Section):
    """A term of the regulariser."""

    weight: NonNegative | Auto = "auto"


class TvTerm(Weighted):
    """Total variation on forward differences, with colour channels coupled."""

    type: Literal["tv"] = "tv"
    isotropic: bool = True
    knee: NonNegative | Auto = "auto"
    """Gradients below it are penalised by their square, which keeps ramps from turning into
    stairs. `auto` is 0, plain TV, whenever the weight is given."""


class FrameTerm(Weighted):
    """The ℓ1 norm of a tight frame's coefficients."""

    levels: Levels = 2
    lowpass: bool = False
    """Penalise the coarse image too."""


class HaarTerm(FrameTerm):
    """Orthonormal Haar wavelets."""

    type: Literal["haar"] = "haar"


class FrameletTerm(FrameTerm):
    """The undecimated linear-spline framelet."""

    type: Literal["framelet"] = "framelet"
    levels: Levels = 1


class ShearletTerm(FrameTerm):
    """A shearlet tight frame, for planes."""

    type: Literal["shearlet"] = "shearlet"
    levels: Levels = 3


class TikhonovTerm(Weighted):
    """½‖x‖², or ½‖∇x‖²."""

    type: Literal["tikhonov"] = "tikhonov"
    of: Literal["pixels", "gradients"] = "pixels"


class LpTerm(FrameTerm):
    """Σ |c|ᵖ over pixels, differences or frame coefficients. It is not convex for p < 1."""

    type: Literal["lp"] = "lp"
    p: Annotated[float, Field(ge=0, le=1)] = 0.5
    of: Literal["pixels", "gradients", "haar", "framelet", "shearlet"] = "pixels"


class PatchTerm(Weighted):
    """Ours: TV with this weight and knee, then rounds of filtering groups of similar patches."""

    type: Literal["patches"] = "patches"
    knee: NonNegative | Auto = "auto"
    level: Positive | Auto = "auto"
    """The size of the detail that the filter treats as noise."""
    coupling: Positive | Auto = "auto"
    """How hard the filtered image pulls against the fidelity."""
    rounds: Count = 4
    regroup: Count = 4
    """Rounds between one search for similar patches and the next."""
    group: Literal[16, 32, 48] = 16
    """Patches in a group."""
    stride: Annotated[int, Field(ge=1, le=6)] = 6
    """Pixels between reference patches."""
    radius: Annotated[int, Field(ge=2, le=64)] = 7
    """Of the search."""


TermSettings = Annotated[
    PatchTerm | TvTerm | HaarTerm | FrameletTerm | ShearletTerm | TikhonovTerm | LpTerm,
    Field(discriminator="type"),
]
