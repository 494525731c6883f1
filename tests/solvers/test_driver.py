import itertools

import numpy as np
import pytest

from deblurcli.errors import DivergedError
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import SquaredError
from deblurcli.model.problem import Problem
from deblurcli.solvers.driver import Monitor, Step, solve

ONES = np.ones((1, 2, 2))
PROBLEM = Problem(Blur(np.ones((1, 1, 1, 1)), (2, 2), "zero"), SquaredError(ONES, None), (), None)


def steps(*values):
    return (Step(value * ONES) for value in itertools.chain(values, itertools.repeat(values[-1])))


def test_does_not_stop_while_the_image_has_yet_to_move():
    solution = solve(PROBLEM, steps(1, 1, 1.0001, 2, 3), 1e-3, 100)
    assert (solution.x[0, 0, 0], len(solution.history), solution.stop_reason) == (3, 6, "tolerance")


def test_stops_on_an_image_that_began_at_the_solution():
    assert solve(PROBLEM, steps(1), 1e-3, 100).stop_reason == "tolerance"


def test_a_tolerance_of_zero_runs_to_the_limit():
    solution = solve(PROBLEM, steps(2), 0, 30)
    assert (len(solution.history), solution.stop_reason) == (30, "max_iter")


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_divergence_is_an_error(value):
    with pytest.raises(DivergedError):
        solve(PROBLEM, steps(2, value), 1e-3, 20)


def test_the_log_has_the_objective_at_the_interval_and_at_the_end():
    solution = solve(PROBLEM, steps(2, 3, 4, 5, 6), 0, 5, Monitor(log_every=2))
    assert [row.objective for row in solution.history] == [
        None,
        pytest.approx(8),
        None,
        pytest.approx(32),
        pytest.approx(50),
    ]


def test_by_default_the_objective_is_logged_at_fixed_iterations():
    history = solve(PROBLEM, steps(2), 0, 50).history
    assert [row.iteration for row in history if row.objective is not None] == [20, 40, 50]
