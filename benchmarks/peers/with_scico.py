"""SCICO's ADMM for periodic l2-TV, with the exact solver for circular convolutions."""

import time

import jax.numpy as jnp
import numpy as np
from scico import functional, linop, loss
from scico.optimize.admm import ADMM, CircularConvolveSolver

from benchmarks.peers.race import Goal, Settings
from benchmarks.peers.scenes import KERNEL, Scene

NAME = "SCICO"
GRIDS = {
    "penalty": [0.025 * 2 ** (step / 2) for step in range(-8, 9)],
    "relaxation": [1.0, 1.4, 1.6, 1.8, 1.9, 1.95],
}


def _solver(scene: Scene, settings: Settings) -> ADMM:
    data = jnp.asarray(scene.data)
    centre = [len(KERNEL) // 2] * 2
    blur = linop.CircularConvolve(jnp.asarray(KERNEL), data.shape, h_center=centre, jit=True)
    return ADMM(
        f=loss.SquaredL2Loss(y=data, A=blur),
        g_list=[scene.weight * functional.L21Norm()],
        C_list=[linop.FiniteDifference(data.shape, circular=True, jit=True)],
        rho_list=[settings["penalty"]],
        alpha=settings["relaxation"],
        x0=data,
        subproblem_solver=CircularConvolveSolver(),
    )


def count(scene: Scene, settings: Settings, goal: Goal, limit: int) -> int:
    solver = _solver(scene, settings)
    for iteration in range(1, limit):
        solver.step()
        if goal(np.asarray(solver.x)):
            return iteration
    return limit


def seconds(scene: Scene, settings: Settings, iterations: int) -> float:
    """Bare steps, without set-up, compilation or the statistics that `solve` keeps."""
    solver = _solver(scene, settings)
    for _ in range(2):
        solver.step()
    solver.u_list[0].block_until_ready()
    assert solver.x.dtype == np.float32
    began = time.perf_counter()
    for _ in range(iterations):
        solver.step()
    solver.u_list[0].block_until_ready()
    return time.perf_counter() - began
