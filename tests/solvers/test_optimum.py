"""Every convex method reaches the conic solver's optimum with its default steps."""

import os

import pytest

from deblurcli.settings.loader import load_preset
from deblurcli.solvers.scope import needs_of
from deblurcli.solvers.table import METHODS, refusal
from tests.oracles import BOUNDARIES
from tests.solvers.conic import FIDELITIES, TERMS, Case, steps_to_optimum

STEPS = {
    **dict.fromkeys(("auto", "primal-dual-dr", "primal-dr", "admm"), 3000),
    **dict.fromkeys(("gauss-seidel", "jacobi", "split-bregman"), 3900),
    **dict.fromkeys(("chambolle-pock", "zbo"), 8400),
    **dict.fromkeys(("iadmnd", "iadmnda", "pidal"), 220),
    "fista": 360,
    "plad": 1400,
    "lp-proximity": 470,
    "wiener": 15,
    "fp2o": 14_200,
    "richardson-lucy": 53_000,
}
"""About 1.3 times what each method needs for its slowest case."""
CASES = [
    *(Case(fidelity, boundary) for fidelity in FIDELITIES for boundary in BOUNDARIES),
    *(Case("l2", boundary, (term,)) for term in list(TERMS)[1:] for boundary in BOUNDARIES),
    *(Case(f, b, kernel="grid") for f in ("l2", "kl") for b in BOUNDARIES),
    *(Case(f, "symmetric", kernel=k) for f in ("l2", "kl") for k in ("symmetric", "none")),
    *(
        Case(fidelity, boundary, ("anisotropic",), bounded=True, masked=True, channels=2)
        for fidelity, boundary in zip(FIDELITIES, BOUNDARIES, strict=True)
    ),
    *(Case("ball", boundary, (term,)) for term in ("l1", "haar") for boundary in BOUNDARIES[1:3]),
    Case("l2", "periodic", ("tv", "haar")),
    Case("l2", "unknown", ("tv", "framelet"), masked=True, channels=2),
    Case("l1", "replicate", ("tv", "haar", "tikhonov"), bounded=True),
    Case("l2", "zero", ("tikhonov",), bounded=True),
    Case("l2", "unknown", ("tikhonov",), masked=True),
    Case("kl", "zero", ()),
]
VARIANTS = [
    *(name for name in METHODS if name != "fp2o"),
    "fp2o:recentre=true",
]


def accepted(algorithm, case):
    preset = load_preset(None, {**case.settings(), "algorithm": algorithm})
    return refusal(preset.algorithm.type, needs_of(preset)) is None


def sampled(name, turn):
    """The engine gets every case. The others take turns, unless DEBLUR_EXHAUSTIVE is set."""
    cases = [case for case in CASES if accepted(name, case)]
    stride = 1 if name == "auto" or os.environ.get("DEBLUR_EXHAUSTIVE") else 1 + len(cases) // 11
    return [(case, name) for case in cases[turn % stride :: stride]]


PAIRS = [pair for turn, name in enumerate(VARIANTS) for pair in sampled(name, turn)]


@pytest.mark.parametrize(("case", "algorithm"), PAIRS, ids=str)
def test_default_steps(case, algorithm):
    assert steps_to_optimum(case, algorithm, STEPS[algorithm.split(":")[0]])


def test_every_method_is_covered():
    assert {name for _, name in PAIRS} == set(VARIANTS)


@pytest.mark.parametrize("kappa", [0, 1e-4, 0.5])
@pytest.mark.parametrize("terms", [("tv",), ("tv", "haar")])
def test_fp2o_minimises_the_objective_with_its_extra_term(terms, kappa):
    case = Case("l2", "periodic", terms)
    assert steps_to_optimum(
        case, f"fp2o:kappa={kappa}", int(STEPS["fp2o"] / (1 - kappa)), ridge=0.002
    )


@pytest.mark.parametrize(
    ("algorithm", "case"),
    [
        ("fp2o", Case(kernel="none")),
        ("fp2o:kappa=0", Case(kernel="none")),
        ("auto:compiled=false", Case("l1", "replicate", bounded=True)),
        ("chambolle-pock:relaxation=1.9", Case("l1", bounded=True)),
        ("iadmnda:safeguard=true", Case("kl", "periodic")),
        ("iadmnd:hold_bounds=false", Case("kl", "periodic")),
        ("richardson-lucy:accelerate=true", Case("kl", "zero", ())),
        ("primal-dual-dr:simplify=false", Case("l2", "replicate", ("framelet",))),
        ("primal-dual-dr:splitting=mixed", Case("l1", "symmetric", kernel="symmetric")),
    ],
    ids=str,
)
def test_options(algorithm, case):
    assert steps_to_optimum(case, algorithm, STEPS[algorithm.split(":")[0]])
