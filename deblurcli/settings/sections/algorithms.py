"""The `algorithm` section: one model a method, with its step sizes in its paper's symbols."""

from typing import Annotated, Literal

from pydantic import Field

from deblurcli.settings.section import AUTO, Count, Fraction, NonNegative, Open, Positive, Section


class Engine(Section):
    """Masked ADMM, compiled where it can be. `compiled: false` runs its readable twin."""

    type: Literal["auto"] = "auto"
    compiled: bool = True
    ramp: bool = True
    """Let the penalty grow towards the last step of a short run, where that gets further."""
    coarse: bool = True
    """With `reweight`, solve a volume's haze on a coarse grid and its detail in small tiles."""
    windows: bool = True
    """Solve a blur that varies in small windows. Otherwise each kernel takes the whole image."""


class GaussSeidel(Section[Open]):
    """Two dual blocks updated in turn (Chen, Shen, Suter and Xu)."""

    type: Literal["gauss-seidel"] = "gauss-seidel"
    beta: Positive | Open = AUTO
    alpha1: Positive | Open = AUTO
    alpha2: Positive | Open = AUTO
    gamma: Positive | Open = AUTO


class Jacobi(Section[Open]):
    """All dual blocks updated at once (Chen, Shen, Suter and Xu)."""

    type: Literal["jacobi"] = "jacobi"
    beta: Positive | Open = AUTO
    alpha: Positive | Open = AUTO
    gamma: Positive | Open = AUTO


class ChambollePock(Section[Open]):
    """The primal-dual method with over-relaxation. `beta` is another way to give tau = beta/2."""

    type: Literal["chambolle-pock"] = "chambolle-pock"
    beta: Positive | Open = AUTO
    tau: Positive | Open = AUTO
    sigma: Positive | Open = AUTO
    relaxation: Positive = 1.0


class Zbo(Section[Open]):
    """Linearised ADMM (Zhang, Burger and Osher)."""

    type: Literal["zbo"] = "zbo"
    beta: Positive | Open = AUTO
    alpha1: Positive | Open = AUTO
    alpha2: Positive | Open = AUTO
    gamma: Positive | Open = AUTO


class Fista(Section):
    """Accelerated proximal gradient steps, with `inner` dual steps a prox (Beck and Teboulle)."""

    type: Literal["fista"] = "fista"
    step: Positive = 1.0
    """In units of 1/L, where L is the Lipschitz constant of the fidelity's gradient."""
    inner: Count = 5
    monotone: bool = True
    """Refuse a step that raises the objective, which keeps an inexact prox from doing harm."""


class Fp2o(Section[Open]):
    """A fixed-point iteration on the dual (Zhu, Shu and Cheng). It adds ½·alpha·‖x‖²."""

    type: Literal["fp2o"] = "fp2o"
    alpha: NonNegative | Open = AUTO
    lambda_: Positive | Open = Field(AUTO, alias="lambda")
    kappa: Fraction = 1e-4
    recentre: bool = False
    """Keep moving the added term to the last solution, which removes its bias."""


class SplitBregman(Section[Open]):
    """Goldstein and Osher's method, as Zhu, Shu and Cheng state it."""

    type: Literal["split-bregman"] = "split-bregman"
    lambda_: Positive | Open = Field(AUTO, alias="lambda")


class Plad(Section[Open]):
    """Proximal linearised alternating directions, for counts. The step in x is 1/delta."""

    type: Literal["plad"] = "plad"
    alpha: Positive | Open = AUTO
    delta: Positive | Open = AUTO


class NewtonDescent(Section[Open]):
    alpha: Positive | Open = AUTO
    delta: Positive | Open = AUTO
    omega: Positive = 1.0
    hold_bounds: bool = True
    """Guard the Newton step at the bounds. Without that it is the plain projection of the
    paper, which misses the minimiser wherever a bound binds."""


class Iadmnd(NewtonDescent[Open]):
    """Alternating directions with one Newton step of fixed curvature delta (D.-Q. Chen)."""

    type: Literal["iadmnd"] = "iadmnd"


class Iadmnda(NewtonDescent[Open]):
    """`iadmnd` with Barzilai-Borwein updates of delta (D.-Q. Chen)."""

    type: Literal["iadmnda"] = "iadmnda"
    safeguard: bool = False
    """Keep delta in the range for which convergence is proven."""


class Pidal(Section[Open]):
    """ADMM for counts, with `inner` Chambolle steps for TV (Figueiredo and Bioucas-Dias)."""

    type: Literal["pidal"] = "pidal"
    alpha: Positive | Open = AUTO
    inner: Count = 5


class DouglasRachford(Section[Open]):
    primal_step: Positive | Open = AUTO
    dual_step: Positive | Open = AUTO
    relaxation: Positive = 1.8
    splitting: Open | Literal["simple", "mixed"] = AUTO
    """`auto` is simple where one transform diagonalises every operator."""


class PrimalDualDr(DouglasRachford[Open]):
    """Douglas-Rachford on the optimality conditions (O'Connor and Vandenberghe)."""

    type: Literal["primal-dual-dr"] = "primal-dual-dr"
    simplify: bool = True
    """Use the smaller mixed splittings where a term is quadratic."""


class PrimalDr(DouglasRachford[Open]):
    """Douglas-Rachford on the primal problem: Spingarn's method (O'Connor and Vandenberghe)."""

    type: Literal["primal-dr"] = "primal-dr"


class Admm(DouglasRachford[Open]):
    """Douglas-Rachford on the dual problem (O'Connor and Vandenberghe)."""

    type: Literal["admm"] = "admm"


class LpProximity(Section[Open]):
    """ℓp within a noise bound (F. Chen). Unless it is given, alpha rises to its final value."""

    type: Literal["lp-proximity"] = "lp-proximity"
    alpha: Positive | Open = AUTO
    beta: Positive | Open = AUTO
    warm_up: Annotated[int, Field(ge=0)] | Open = AUTO
    """Iterations over which alpha and beta rise tenfold to their values. After a warm-up,
    and for p < 1, they go on doubling while the support cycles."""


class RichardsonLucy(Section):
    """Maximum likelihood for counts, regularised only by stopping early."""

    type: Literal["richardson-lucy"] = "richardson-lucy"
    accelerate: bool = False


class Wiener(Section):
    """The linear filter: least squares with a Tikhonov term."""

    type: Literal["wiener"] = "wiener"


AlgorithmSettings = Annotated[
    Engine
    | GaussSeidel
    | Jacobi
    | ChambollePock
    | Zbo
    | Fista
    | Fp2o
    | SplitBregman
    | Plad
    | Iadmnd
    | Iadmnda
    | Pidal
    | PrimalDualDr
    | PrimalDr
    | Admm
    | LpProximity
    | RichardsonLucy
    | Wiener,
    Field(discriminator="type"),
]
