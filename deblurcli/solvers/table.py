"""The one table of methods: what each can solve, and where its iteration lives.

A method is a module with `iterate(problem, settings)`, a generator of steps. One that has step
sizes adds `tune(problem, settings)`, which fills in each `auto`, and `check(problem, settings)`,
which yields the conditions of its convergence proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from deblurcli.model.problem import Problem
from deblurcli.settings.sections.algorithms import AlgorithmSettings
from deblurcli.solvers.driver import Step
from deblurcli.solvers.scope import CONVEX, Needs, Scope


@dataclass(frozen=True)
class Method:
    module: str
    scope: Scope
    tol: float | None = None
    """By default. None follows the image's contrast."""
    max_iter: int = 2000
    precision: str = "float64"

    def load(self) -> ModuleType:
        return import_module(f"deblurcli.solvers.{self.module}")


_COMPOSITE = Scope(terms=CONVEX, matrices=True)
_SPLIT = Scope(fidelities=("l2",), terms=CONVEX, counts=(1, 2), bounds="none", clipping=False)
_COUNTS = Scope(fidelities=("kl",), terms=("tv",), counts=(1,))
_SPARSE = Scope(
    ("ball",), ("lp of pixels", "l1 of pixels", "lp of haar", "haar"), (1,), "none", matrices=True
)

METHODS = {
    "auto": Method("auto", Scope(), max_iter=500, precision="float32"),
    "gauss-seidel": Method("methods.gauss_seidel", _COMPOSITE),
    "jacobi": Method("methods.jacobi", _COMPOSITE),
    "chambolle-pock": Method("methods.chambolle_pock", _COMPOSITE),
    "zbo": Method("methods.zbo", _COMPOSITE),
    "fista": Method("methods.fista", Scope(("l2", "huber"), CONVEX)),
    "fp2o": Method("methods.fp2o", _SPLIT, tol=5e-3),
    "split-bregman": Method("methods.split_bregman", _SPLIT, tol=5e-3),
    "plad": Method("methods.plad", _COUNTS, tol=1e-4),
    "iadmnd": Method("methods.iadmnd", _COUNTS, tol=2e-4),
    "iadmnda": Method("methods.iadmnda", _COUNTS, tol=2e-4),
    "pidal": Method("methods.pidal", _COUNTS, tol=2e-4),
    "primal-dual-dr": Method("methods.primal_dual_dr", Scope(terms=CONVEX)),
    "primal-dr": Method("methods.primal_dr", Scope(terms=CONVEX)),
    "admm": Method("methods.admm", Scope(terms=CONVEX)),
    "lp-proximity": Method("methods.lp_proximity", _SPARSE, tol=1e-6, max_iter=1000),
    "richardson-lucy": Method(
        "fast.richardson_lucy",
        Scope(("kl",), (), (0,), "positive"),
        tol=0.0,
        max_iter=30,
        precision="float32",
    ),
    "wiener": Method(
        "methods.wiener", Scope(("l2",), ("tikhonov",), (1, 2), "none", clipping=False), tol=1e-5
    ),
}


def refusal(name: str, needs: Needs) -> str | None:
    """Why a method cannot solve such a problem, and which can. None if it can."""
    objection = METHODS[name].scope.objection(needs)
    if objection is None:
        return None
    able = [other for other, method in METHODS.items() if not method.scope.objection(needs)]
    others = f"this can be solved by {', '.join(able)}" if able else "no method can solve this"
    return f"{name} {objection}; {others}"


def tune(problem: Problem, settings: AlgorithmSettings) -> tuple[AlgorithmSettings, list[str]]:
    """The settings with every step size filled in, and a warning for each unproven one."""
    module = METHODS[settings.type].load()
    if hasattr(module, "tune"):
        settings = module.tune(problem, settings)
    conditions = module.check(problem, settings) if hasattr(module, "check") else ()
    unmet = [text for met, text in conditions if not met]
    return settings, [f"{settings.type}: {text}" for text in unmet]


def iterate(problem: Problem, settings: AlgorithmSettings) -> Iterator[Step]:
    """The steps of a method whose settings have been tuned."""
    return METHODS[settings.type].load().iterate(problem, settings)
