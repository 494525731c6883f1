"""A first guess that spares the pilot of a large picture most of its steps."""

from dataclasses import replace

import numpy as np

from deblurcli.model.basis import Fourier, corner
from deblurcli.model.fidelities import SquaredError
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem
from deblurcli.solvers.penalties import prior_penalty


def with_wiener_start(problem: Problem) -> Problem:
    """Start from a Wiener filter that is as stiff as the TV, where one applies."""
    blur, basis = problem.blur, problem.blur.basis
    plain = isinstance(problem.fidelity, SquaredError) and isinstance(basis, Fourier)
    if not (plain and problem.first is None):
        return problem
    if blur.cells:
        guess, stiffness = problem.start(), prior_penalty(problem)
        misfit = problem.fidelity.data - blur.apply(guess)
        (change,) = blur.deconvolved(misfit, [lambda rough: stiffness * rough])
        return replace(problem, first=guess + change)
    laplacian = np.asarray(Gradient((1.0, 1.0), True).gram(basis), blur.dtype)
    response = blur.spectrum[0].conj() / (blur.power + prior_penalty(problem) * laplacian)
    sharp = basis.filter(_bridged(problem.fidelity.data, basis.shape), response)
    return replace(problem, first=sharp[corner(blur.scene)])


def _bridged(data: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The data on a periodic grid, where each edge fades into the opposite one."""
    grid = np.empty((len(data), *shape), data.dtype)
    rows, columns = data.shape[1:]
    grid[:, :rows, :columns] = data
    for lines, n in ((grid[..., :columns], rows), (grid.swapaxes(1, 2), columns)):
        way = np.linspace(0, np.pi / 2, lines.shape[1] - n + 2)[1:-1, None]
        last, first = lines[:, n - 1 : n], lines[:, :1]
        lines[:, n:] = last + np.sin(way) ** 2 * (first - last)
    return grid
