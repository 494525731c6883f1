import cvxpy as cp
import numpy as np
import pytest

from deblurcli.experiments import sensing as experiments
from deblurcli.experiments.experiment import Request
from deblurcli.model.operators import Matrix
from deblurcli.pipeline.sensing import recover
from deblurcli.settings.loader import load_preset

N = 32
RNG = np.random.default_rng(0)
M = RNG.normal(size=(20, N))
NOISE = 0.02 * RNG.normal(size=len(M))
STEPS = np.repeat([1.0, 3.0, 0.0, 2.0], (7, 8, 8, 9))
SPIKES = np.zeros(N)
SPIKES[[3, 11, 25]] = 2, -1, 4


def run(matrix, y, epsilon=0.0, **sections):
    preset = load_preset(None, {"fidelity": f"ball:radius={epsilon}", **sections})
    return recover(Matrix(matrix), y, preset)


def penalty(name, x):
    if name == "tv":
        return cp.norm1(cp.diff(x))
    if name == "framelet":
        padded = cp.hstack([x[:1], x, x[-1:]])
        return cp.norm1(padded[2:] - padded[:-2]) * 2**0.5 / 4 + cp.norm1(cp.diff(padded, 2)) / 4
    if name == "haar:levels=1":
        return cp.norm1(x[::2] - x[1::2]) / 2**0.5
    return cp.norm1(x)


@pytest.mark.parametrize(
    ("term", "algorithm", "epsilon"),
    [
        *((term, "auto", e) for term in ("lp:p=1", "tv", "framelet") for e in (0, 0.1)),
        *((term, "lp-proximity", 0.1) for term in ("lp:p=1", "haar:levels=1")),
        *(("framelet", name, 0.1) for name in ("jacobi", "chambolle-pock", "zbo")),
    ],
)
def test_reaches_the_conic_optimum(term, algorithm, epsilon):
    y = M @ (SPIKES if term == "lp:p=1" else STEPS) + (NOISE if epsilon else 0)
    x = cp.Variable(N)
    best = cp.Problem(cp.Minimize(penalty(term, x)), [cp.norm(M @ x - y) <= epsilon]).solve()
    result = run(M, y, epsilon, regulariser=term, algorithm=algorithm)
    assert result.solution.objective == pytest.approx(best, rel=1e-3)
    assert result.residual <= epsilon + 1e-4 * np.linalg.norm(y)
    assert not result.warnings


def test_keeps_to_bounds():
    y = M @ STEPS + NOISE
    x = cp.Variable(N)
    limits = [cp.norm(M @ x - y) <= 0.5, x >= 0, x <= 2.9]
    best = cp.Problem(cp.Minimize(penalty("tv", x)), limits).solve()
    result = run(M, y, 0.5, regulariser="tv", bounds="0,2.9")
    assert result.solution.objective == pytest.approx(best, rel=1e-3)
    assert result.signal.max() <= 2.9


@pytest.mark.parametrize(
    ("term", "algorithm"),
    [("lp:p=0", "auto"), ("lp:p=0.5", "auto"), ("lp:p=1", "auto"), ("lp:p=1", "chambolle-pock")],
)
@pytest.mark.parametrize(("gain", "size"), [(1e-15, 1e6), (1e8, 1e-9)])
def test_defaults_follow_the_scale(term, algorithm, gain, size):
    y = M @ SPIKES + NOISE
    plain = run(M, y, 0.1, regulariser=term, algorithm=algorithm)
    scaled = run(
        gain * M, gain * size * y, gain * size * 0.1, regulariser=term, algorithm=algorithm
    )
    assert plain.errors(SPIKES)[0] < 0.02
    np.testing.assert_allclose(scaled.signal / size, plain.signal, atol=1e-4)


def test_finds_entries_far_below_the_first_threshold():
    signal = SPIKES * np.where(SPIKES < 0, 1e-3, 1)
    result = run(M, M @ signal, regulariser="lp:p=0.5")
    assert result.solution.stop_reason == "tolerance"
    assert result.errors(signal)[0] < 1e-5


def test_a_pause_outside_the_bound_is_not_convergence():
    result = run(M, M @ SPIKES, algorithm="lp-proximity:alpha=0.02")
    assert result.errors(SPIKES)[0] < 1e-4


def test_a_given_alpha_is_algorithm_4():
    y, alpha, epsilon = M @ SPIKES + NOISE, 3.0, 0.1
    step = 0.999 / np.linalg.norm(M, 2) ** 2
    x, v, before = np.zeros(N), np.zeros(len(M)), y
    for _ in range(40):
        moved = x - step * M.T @ (2 * v - before)
        x = np.where(np.abs(moved) > (2 / alpha) ** 0.5, moved, 0)
        p = M @ x + v - y
        before, v = v, max(1 - epsilon / np.linalg.norm(p), 0) * p
    spec = f"lp-proximity:alpha={alpha}"
    result = run(M, y, epsilon, regulariser="lp:p=0", algorithm=spec, tol=0, max_iter=40)
    np.testing.assert_allclose(result.signal, x, atol=1e-10)


def test_warns_when_no_signal_fits():
    tall = M.T
    assert "above the noise bound" in run(tall, STEPS, max_iter=200).warnings[0]


def test_no_measured_signal_gives_zeros():
    assert not run(M, np.zeros(len(M))).signal.any()


@pytest.mark.parametrize("experiment", experiments.EXPERIMENTS, ids=lambda e: e.name)
def test_a_cut_short_experiment_says_that_it_disagrees(experiment):
    outcome = experiment.run(Request(trials=1, max_iter=3))
    assert all(row["l2 ratio"] > 3 for row in outcome.tables[0].records())
    assert any(note.startswith("Disagrees") for note in outcome.notes)
