import cvxpy as cp
import numpy as np
import pytest

from deblurcli.model import fidelities
from deblurcli.model.functionals import Box, GroupNorm, Lp, Quadratic
from tests.oracles import minimum, misfit

RNG = np.random.default_rng(0)
DATA = np.r_[0, 0, RNG.uniform(0, 5, 16)]
POINT = RNG.normal(2, 3, 18)
FIDELITIES = {
    "l2": (fidelities.SquaredError, ()),
    "l1": (fidelities.AbsoluteError, ()),
    "huber": (fidelities.Huber, (0.8,)),
    "ball": (fidelities.Ball, (2.5,)),
    "kl": (fidelities.Poisson, (0.3,)),
}


def nearest(y, cost, constraints, point, step):
    minimum(step * cost + cp.sum_squares(y - point) / 2, constraints)
    return y.value


@pytest.mark.parametrize("step", [0.2, 7])
@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("name", FIDELITIES)
def test_fidelity(name, masked, step):
    kind, level = FIDELITIES[name]
    weight = np.resize([1, 2.5, 0, 0.3], 18) if masked else np.ones(18)
    clipped = (np.arange(18) % 3 == 1) & masked
    fidelity = kind(DATA, weight, *level, clipped=clipped) if masked else kind(DATA, None, *level)
    # A clipped pixel may have lost any amount of light.
    y, lost = cp.Variable(18), cp.Variable(18, nonneg=True)
    seen, recorded = np.flatnonzero(weight), y - cp.multiply(clipped, lost)
    constraints = misfit(name, recorded[seen], DATA[seen], *(level or (None,)))[1]
    cost = sum(
        weight[i] * misfit(name, recorded[[i]], DATA[[i]], *(level or (None,)))[0] for i in seen
    )
    expected = nearest(y, cost, constraints, POINT, step)
    np.testing.assert_allclose(fidelity.prox(POINT, step), expected, atol=2e-3)


@pytest.mark.parametrize("axes", [(), (0,), (1,)])
def test_group_norm(axes):
    point, y = POINT.reshape(3, 6), cp.Variable((3, 6))
    cost = 1.5 * cp.sum(cp.norm(y, 2, axis=axes[0]) if axes else cp.abs(y))
    norm = GroupNorm(1.5, axes)
    np.testing.assert_allclose(norm.prox(point, 2), nearest(y, cost, [], point, 2), atol=2e-3)
    assert norm.value(y.value) == pytest.approx(cost.value)
    ball = [(cp.norm(y, 2, axis=axes[0]) if axes else cp.abs(y)) <= 1.5]
    expected = nearest(y, 0, ball, point, 1)
    np.testing.assert_allclose(norm.conjugate_prox(point, 3), expected, atol=2e-3)


def test_group_norm_with_a_knee():
    y, norm = cp.Variable(18), GroupNorm(1.5, (), 0.7)
    cost = 1.5 * cp.sum(cp.huber(y, 0.7)) / (2 * 0.7)
    np.testing.assert_allclose(norm.prox(POINT, 2), nearest(y, cost, [], POINT, 2), atol=2e-3)
    assert norm.value(y.value) == pytest.approx(cost.value)
    expected = nearest(y, 0.7 * cp.sum_squares(y) / (2 * 1.5), [cp.abs(y) <= 1.5], POINT, 3)
    np.testing.assert_allclose(norm.conjugate_prox(POINT, 3), expected, atol=2e-3)


def test_box():
    y = cp.Variable(18)
    expected = nearest(y, 0, [y >= 1, y <= 4], POINT, 1)
    np.testing.assert_allclose(Box(1, 4).prox(POINT, 1), expected, atol=1e-4)


def test_the_poisson_prox_keeps_its_digits_far_below_the_data():
    poisson = fidelities.Poisson(np.float32([2]), None)
    # For a huge step the root of m² + (step − v)m − step·b tends to b.
    assert poisson.prox(np.float32([1]), 1e7)[0] == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("mu", [1e-3, 0.4, 3])
@pytest.mark.parametrize("p", [0, 0.05, 0.3, 1 / 2, 2 / 3, 0.8, 0.99, 1])
def test_lp_agrees_with_brute_force(p, mu):
    points, grid = np.linspace(-7, 7, 57) + 0.013, np.arange(-14200, 14201)[:, None] / 2000
    costs = mu * (grid != 0) * np.abs(grid) ** p + (grid - points) ** 2 / 2
    np.testing.assert_allclose(Lp(mu / 2, p).prox(points, 2), grid[costs.argmin(0), 0], atol=5e-4)


def test_quadratic():
    y = cp.Variable(18)
    expected = nearest(y, 1.5 * cp.sum_squares(y) / 2, [], POINT, 2)
    np.testing.assert_allclose(Quadratic(1.5).prox(POINT, 2), expected, atol=1e-4)
