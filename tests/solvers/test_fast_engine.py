import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from deblurcli.model import fidelities
from deblurcli.model.blur import Blur
from deblurcli.model.functionals import Box, GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.runtime.threads import limit_threads
from deblurcli.settings.sections.algorithms import RichardsonLucy
from deblurcli.solvers.engine import engine
from deblurcli.solvers.fast.engine import fast_engine
from deblurcli.solvers.fast.richardson_lucy import iterate as tuned_lucy
from deblurcli.solvers.fast.splits import DataSplit, PriorSplits
from deblurcli.solvers.methods.richardson_lucy import iterate as readable_lucy
from deblurcli.solvers.penalties import penalties
from tests.oracles import BOUNDARIES

FIDELITIES = {
    "l2": (fidelities.SquaredError,),
    "l1": (fidelities.AbsoluteError,),
    "huber": (fidelities.Huber, 0.1),
    "ball": (fidelities.Ball, 1.0),
    "kl": (fidelities.Poisson, 0.1),
}


def problem_of(fidelity, boundary, shape, plain, symmetric=False, dtype=np.float64):
    """Unless `plain`, TV is anisotropic with a knee, and there are a mask and bounds."""
    rng = np.random.default_rng(0)
    size = (3, 4, 2)[: len(shape)]
    taps = np.ones((1, 1, *[3] * len(shape))) if symmetric else rng.random((1, 2, *size))
    data = rng.random((1 if symmetric else 2, *shape)).astype(dtype)
    weight = None if plain else rng.uniform(-1, 2, data.shape).clip(0).astype(dtype)
    clipped = None if plain else rng.random(data.shape) < 0.3
    kind, *level = FIDELITIES[fidelity]
    gradient = Gradient((0.5, 1.0, 1.0)[-len(shape) :], boundary == "periodic")
    return Problem(
        Blur(taps / taps[0, 0].sum(), shape, boundary, dtype),
        kind(data, weight, *level, clipped=clipped),
        (Term(GroupNorm(0.02, (0, 1) if plain else (1,), 0 if plain else 0.05), gradient),),
        None if plain else Box(0.3, 0.7),
    )


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_moves_in_lockstep_with_its_twin(fidelity, boundary):
    shapes = [(35, 11), (4, 18, 7), (1, 5)]
    for shape, plain, symmetric in itertools.product(shapes, [True, False], [True, False]):
        problem = problem_of(fidelity, boundary, shape, plain, symmetric)
        previous = problem.start()
        for readable, fast in itertools.islice(
            zip(engine(problem), fast_engine(problem), strict=True), 5
        ):
            np.testing.assert_allclose(fast.x, readable.x, atol=1e-9)
            change = np.linalg.norm(readable.x - previous) / np.linalg.norm(previous)
            assert fast.change == pytest.approx(change, abs=1e-9)
            previous = readable.x


@pytest.mark.parametrize("bounds", [None, Box(0.3, 0.7)])
@pytest.mark.parametrize("symmetric", [False, True])
def test_the_ramp_moves_in_lockstep_too(symmetric, bounds):
    problem = problem_of("l2", "symmetric" if symmetric else "periodic", (35, 11), True, symmetric)
    problem = replace(problem, bounds=bounds, budget=20)
    steps = zip(engine(problem, True), fast_engine(problem, True), engine(problem), strict=True)
    for readable, fast, level in itertools.islice(steps, 20):
        np.testing.assert_allclose(fast.x, readable.x, atol=1e-9)
        assert not np.allclose(fast.x, level.x, atol=1e-9)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_filters_move_in_lockstep_with_transforms(boundary):
    problem = problem_of("l1", boundary, (35, 11), plain=False)
    taps = problem.blur.taps[:, :1]
    plain, filtered = (
        replace(problem, measurement=Blur(taps, (35, 11), boundary, compiled=compiled))
        for compiled in (False, True)
    )
    assert filtered.blur.factors
    pairs = zip(fast_engine(plain), fast_engine(filtered), strict=True)
    for slow, fast in itertools.islice(pairs, 5):
        np.testing.assert_allclose(fast.x, slow.x, atol=1e-9)
        assert fast.change == pytest.approx(slow.change)


@pytest.mark.parametrize("fidelity", ["l2", "ball"])
def test_the_number_of_threads_changes_no_bit(fidelity, eager_threads):
    problem = problem_of(fidelity, "unknown", (301, 333), plain=False, dtype=np.float32)
    results = []
    for threads in (1, 3, None):
        limit_threads(threads)
        step = next(itertools.islice(fast_engine(problem), 4, None))
        results.append((step.x.tobytes(), step.change))
    assert results[0] == results[1] == results[2]


def test_the_splits_allocate_nothing_of_the_images_size():
    problem = problem_of("ball", "unknown", (500, 500), plain=False, dtype=np.float32)
    rho = penalties(problem)
    data, priors = DataSplit(problem, rho.data, problem.blur.basis.shape), PriorSplits(problem, rho)
    u, out = np.ones((2, 2, *problem.blur.basis.shape), np.float32)
    for _ in range(2):  # The first round compiles.
        tracemalloc.start()
        data.reflect(u, 1.8)
        priors.reflect(u, out, 1.8)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < u.nbytes / 8


@pytest.mark.parametrize("accelerate", [False, True])
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_richardson_lucy_moves_in_lockstep_with_its_twin(boundary, plain, accelerate):
    problem, settings = (
        problem_of("kl", boundary, (35, 11), plain),
        RichardsonLucy(accelerate=accelerate),
    )
    pairs = zip(readable_lucy(problem, settings), tuned_lucy(problem, settings), strict=True)
    for readable, tuned in itertools.islice(pairs, 8):
        np.testing.assert_allclose(tuned.x, readable.x, rtol=1e-9)
