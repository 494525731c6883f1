"""The state of the compiled splits, and the calls that advance it."""

import math

import numpy as np

from deblurcli.model.basis import Fourier
from deblurcli.model.fidelities import OBSERVED, AbsoluteError, Ball, Huber, Poisson
from deblurcli.model.functionals import Box, GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem
from deblurcli.runtime.threads import in_parallel
from deblurcli.solvers.driver import ratio
from deblurcli.solvers.fast.border import Border
from deblurcli.solvers.fast.data_loops import reflect_data, residual_squares
from deblurcli.solvers.fast.prior_loops import BLOCK, close_blocks, reflect_priors
from deblurcli.solvers.penalties import Penalties


def _planes(array: np.ndarray) -> np.ndarray:
    """A view as (channels, planes, rows, columns)."""
    return array if array.ndim == 4 else array[:, None]


class DataSplit:
    def __init__(self, problem: Problem, rho: float) -> None:
        self.fidelity = fidelity = problem.fidelity
        self.step = 1 / rho
        self.gain = 1.0  # The first call starts v at Au.
        self.data = _planes(np.ascontiguousarray(fidelity.data))
        if fidelity.trust is None:
            self.trust = np.full((1, 1, 1, self.data.shape[-1]), OBSERVED, np.uint8)
        else:
            self.trust = _planes(np.ascontiguousarray(fidelity.trust))
        grid = (len(self.data), *problem.blur.basis.shape)
        self.state = _planes(np.zeros(grid, self.data.dtype))

    def reflect(self, blurred: np.ndarray, relaxation: float) -> None:
        """Advance by Ku, and overwrite it with 2p − v."""
        arrays = (_planes(blurred), self.state, self.data, self.trust)
        numbers = np.array([self.gain, relaxation, *self._shape(arrays)], blurred.dtype)
        poisson = isinstance(self.fidelity, Poisson)
        in_parallel(reflect_data, blurred.shape[-2], blurred.size, *arrays, poisson, numbers)
        self.gain = relaxation

    def _shape(self, arrays: tuple[np.ndarray, ...]) -> tuple[float, float]:
        """The two numbers that give the prox its shape."""
        step = self.step
        match self.fidelity:
            case Poisson(background=background):
                return step, background
            case AbsoluteError():
                return 1, step
            case Huber(delta=delta):
                return step / (1 + step), step * delta
            case Ball() as ball:
                sums, gain = np.empty(self.data.shape[-2]), self.data.dtype.type(self.gain)
                in_parallel(residual_squares, len(sums), self.data.size, *arrays, gain, sums)
                return ball.excess(math.sqrt(sums.sum())), math.inf
        return step / (1 + step), math.inf


class PriorSplits:
    """The bounds with the boundary, and TV."""

    def __init__(self, problem: Problem, rho: Penalties) -> None:
        blur, dtype = problem.blur, problem.blur.dtype
        channels = len(problem.fidelity.data)
        planes, rows, columns = (1, *blur.basis.shape)[-3:]
        grid = (channels, planes, rows, columns)
        blocks = -(-rows // BLOCK)
        bounds = problem.bounds or Box()
        self.numbers = np.ones(11, dtype)
        self.numbers[2:5] = rho.scene, bounds.low, bounds.high
        self.wraps, self.isotropic, directions = isinstance(blur.basis, Fourier), True, 0
        for (norm, gradient), penalty in zip(problem.regularisers, rho.regularisers, strict=True):
            assert isinstance(norm, GroupNorm) and isinstance(gradient, Gradient)
            self.isotropic, directions = 0 in norm.axes, len(gradient.scales)
            self.numbers[5:8] = penalty, norm.weight / penalty, norm.knee
            self.numbers[8 : 8 + directions] = gradient.scales[::-1]
        self.scene_state = np.zeros(grid if rho.scene else (0, 0, 0, 0), dtype)
        self.tv_state = np.zeros((directions, *grid), dtype)
        self.halo = np.zeros((channels, planes, blocks, columns), dtype)
        self.work = np.zeros((blocks, 4, columns), dtype)
        self.sums = np.zeros((blocks, 2))

        scene = np.array((1, *blur.scene)[-3:])
        differences = scene - blur.padded
        self.scene = np.r_[scene, differences[:2]]
        self.counted = (np.arange(columns) < np.c_[[0, scene[2], differences[2]]]).astype(dtype)
        self.border = Border(problem, rho.scene) if blur.ghosts else None

    def reflect(self, u: np.ndarray, previous: np.ndarray, relaxation: float) -> float:
        """Advance by u, overwrite `previous` with Σ ρ Aᵀ(2p − v), and return u's change."""
        out, self.numbers[1] = _planes(previous), relaxation
        if self.border:
            self.border.advance(self.scene_state, u, self.numbers[0])
        states = (self.scene_state, self.tv_state, self.halo)
        layout = (self.scene, self.counted, self.work, self.numbers, self.wraps, self.isotropic)
        in_parallel(
            reflect_priors, len(self.sums), u.size, _planes(u), out, *states, *layout, self.sums
        )
        moved, size = close_blocks(out, self.halo, self.sums)
        if self.border:
            self.border.correct(self.scene_state, out, relaxation)
        self.numbers[0] = self.numbers[1]  # The first call starts v at Au.
        return ratio(math.sqrt(moved), math.sqrt(size))
