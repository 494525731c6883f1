"""Plug-and-play ADMM from a convex result, with any denoiser as the prior.

    x = the minimiser of fidelity(Kx) + ½ρ‖x − (z − d)‖², by a few steps of the engine's split
    z = denoise(x + d), which may take the last z as its guide
    d = most of x + d − z

It need not converge, so it runs a fixed number of rounds and gives the mean of the last quarter.

The method is that of Venkatakrishnan, Bouman and Wohlberg, *Plug-and-Play Priors for Model Based
Reconstruction*. All numbers in this file are set by hand.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from deblurcli.model.basis import corner
from deblurcli.model.problem import Problem
from deblurcli.solvers.driver import Step, relative_change
from deblurcli.solvers.engine import RELAXATION, data_split, on_grid
from deblurcli.solvers.linear import Map
from deblurcli.solvers.linearised import Linearised
from deblurcli.solvers.penalties import fidelity_curvature, prior_penalty

_DATA_STEPS = 2
_MEMORY = 0.85
"""The share of the multiplier that a round hands on."""


class Rounds(NamedTuple):
    """A denoiser, and how it is to be used."""

    denoise: Callable[[np.ndarray, np.ndarray, int], np.ndarray]
    """Takes an image with noise of deviation 1, the last result, and the round's number."""
    level: float
    """The size of the detail that the denoiser treats as noise."""
    coupling: float
    turns: int


def refine(problem: Problem, pilot: np.ndarray, stage: Rounds) -> Iterator[Step]:
    blur, level, rho = problem.blur, stage.level, stage.coupling
    rho_data = (rho * fidelity_curvature(problem, prior_penalty(problem))) ** 0.5
    data_steps = _linearised_steps if blur.windowed else _exact_steps
    towards = data_steps(problem, on_grid(blur, pilot), rho, rho_data)
    z, d, mean, live = pilot, np.zeros_like(pilot), pilot, live_channels(problem)
    for turn in range(stage.turns):
        u = towards(on_grid(blur, z - d))
        noisy, guide = u[corner(blur.scene)] + d, z[live] / level
        z = noisy.copy()
        z[live] = level * stage.denoise(noisy[live] / level, guide, turn)
        z = problem.project(z)
        d = _MEMORY * (noisy - z)
        averaged = max(turn + 1 - stage.turns * 3 // 4, 1)
        before, mean = mean, mean + (z - mean) / averaged
        yield Step(mean, relative_change(mean, before))


def _exact_steps(problem: Problem, start: np.ndarray, rho: float, rho_data: float) -> Map:
    """A function from z − d to x, both on the grid. Each call goes on from the one before."""
    blur = problem.blur
    basis, prox = blur.basis, data_split(problem, rho_data).prox
    inverse = 1 / (rho_data * blur.power + rho)
    from_data, v = blur.spectrum.conj() * (rho_data * inverse), blur.convolve(start)

    def towards(grid: np.ndarray) -> np.ndarray:
        anchor = basis.forward(grid)
        anchor *= rho * inverse
        for _ in range(_DATA_STEPS):
            p = prox(v, 1 / rho_data)
            spectrum = (basis.forward(2 * p - v) * from_data).sum(0) + anchor
            v[...] += RELAXATION * (basis.inverse(spectrum * blur.spectrum) - p)
        return basis.inverse(spectrum)

    return towards


def _linearised_steps(problem: Problem, start: np.ndarray, rho: float, rho_data: float) -> Map:
    """The same for a blur that varies."""
    varying = Linearised(problem.blur, start)
    v = varying.blurred.copy()

    def towards(grid: np.ndarray) -> np.ndarray:
        for _ in range(_DATA_STEPS):
            p = problem.fidelity.prox(v, 1 / rho_data)
            u = varying.solved(rho * grid + rho_data * varying.pull(2 * p - v), rho_data, rho)
            v[...] += RELAXATION * (varying.blurred - p)
        return u

    return towards


def live_channels(problem: Problem) -> np.ndarray:
    """A channel without signal must not pick up any from the others."""
    return np.flatnonzero(np.ptp(problem.fidelity.data, problem.blur.basis.axes))
