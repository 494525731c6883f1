"""The state of the compiled splits, and the calls that advance it."""

import math

import numpy as np

from deblurcli.model.basis import Fourier, corner
from deblurcli.model.fidelities import AbsoluteError, Ball, Huber, Poisson, SquaredError
from deblurcli.model.functionals import Box, GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem
from deblurcli.runtime.threads import in_parallel
from deblurcli.solvers.driver import ratio
from deblurcli.solvers.fast import prior_loops
from deblurcli.solvers.fast.data_loops import Prox, reflect_data, residual_squares
from deblurcli.solvers.penalties import Penalties


def _planes(array: np.ndarray) -> np.ndarray:
    """A view as (channels, planes, rows, columns)."""
    return array if array.ndim == 4 else array[:, None]


class DataSplit:
    def __init__(self, problem: Problem, rho: float, shape: tuple[int, ...]) -> None:
        """`shape` is that of the blurred scene, which has the image at its origin."""
        self.fidelity = fidelity = problem.fidelity
        self.step = 1 / rho
        self.gain = 1.0  # The first call starts v at Au.
        self.data = _planes(np.ascontiguousarray(fidelity.data))
        self.weight = np.ones((1, 1, 1, self.data.shape[-1]), self.data.dtype)
        if (weight := fidelity.weight) is not None:
            weight = np.sign(weight) if isinstance(fidelity, Ball) else weight
            signed = (
                weight if fidelity.clipped is None else np.where(fidelity.clipped, -weight, weight)
            )
            self.weight = _planes(np.ascontiguousarray(signed, self.data.dtype))
        self.state = _planes(np.zeros((len(self.data), *shape), self.data.dtype))

    def reflect(self, blurred: np.ndarray, relaxation: float) -> None:
        """Advance by Ku, and overwrite it with 2p − v."""
        arrays = (_planes(blurred), self.state, self.data, self.weight)
        prox = Prox(*map(blurred.dtype.type, Prox(self.gain, relaxation, **self._shape(arrays))))
        poisson = isinstance(self.fidelity, Poisson)
        in_parallel(reflect_data, blurred.shape[-2], blurred.size, *arrays, poisson, prox)
        self.gain = relaxation

    def _shape(self, arrays: tuple[np.ndarray, ...]) -> dict[str, float]:
        step = self.step
        match self.fidelity:
            case Poisson(background=background):
                return {"step": step, "background": background}
            case AbsoluteError():
                return {"step": step, "stiffness": 0, "limit": 1}
            case Huber(delta=delta):
                return {"step": step, "limit": delta}
            case Ball() as ball:
                sums, gain = np.empty(self.data.shape[-2]), self.data.dtype.type(self.gain)
                in_parallel(residual_squares, len(sums), self.data.size, *arrays, gain, sums)
                share = ball.excess(math.sqrt(sums.sum()))
                return {"step": share, "stiffness": 1 - share, "limit": np.finfo(gain).max}
        assert isinstance(self.fidelity, SquaredError), self.fidelity
        return {"step": step}


class PriorSplits:
    """The bounds with the boundary, and TV."""

    def __init__(self, problem: Problem, rho: Penalties) -> None:
        blur, dtype = problem.blur, problem.blur.dtype
        channels = len(problem.fidelity.data)
        planes, rows, columns = (1, *blur.basis.shape)[-3:]
        grid = (channels, planes, rows, columns)
        blocks = -(-rows // prior_loops.BLOCK)
        bounds = problem.bounds or Box()
        tv, scales, isotropic, directions = (1.0, 1.0, 1.0), np.ones(3, dtype), True, 0
        for (norm, gradient), penalty in zip(problem.regularisers, rho.regularisers, strict=True):
            assert isinstance(norm, GroupNorm) and isinstance(gradient, Gradient)
            isotropic, directions = 0 in norm.axes, len(gradient.scales)
            tv, scales[:directions] = (
                (penalty, norm.weight / penalty, norm.knee),
                gradient.scales[::-1],
            )
        # With a gain of 1, the first call starts v at Au.
        numbers = np.array([1, 1, rho.scene, bounds.low, bounds.high, *tv, 1], dtype)
        self.constants = prior_loops.Constants._make(
            (*numbers, tuple(scales), isinstance(blur.basis, Fourier), isotropic)
        )
        self.scene_state = np.zeros(grid if rho.scene else (0, 0, 0, 0), dtype)
        self.tv_state = np.zeros((directions, *grid), dtype)
        self.halo = np.zeros((channels, planes, blocks, columns), dtype)
        self.work = np.zeros((blocks, 4, columns), dtype)
        self.sums = np.zeros((blocks, 2))

        scene = np.array((1, *blur.scene)[-3:])
        differences = scene - blur.padded
        self.scene = prior_loops.Extent(*map(int, (*scene, *differences[:2])))
        self.counted = (np.arange(columns) < np.c_[[0, scene[2], differences[2]]]).astype(dtype)
        self.border = Border(problem, rho.scene) if blur.ghosts else None

    def reflect(
        self, u: np.ndarray, previous: np.ndarray, relaxation: float, growth: float = 1
    ) -> float:
        """Advance by u, overwrite `previous` with Σ ρ Aᵀ(2p − v), and return u's change.

        The penalties grow by a factor after the prox, which a tied border does not allow.
        """
        out, k, number = _planes(previous), self.constants, u.dtype.type
        k = k._replace(relax=number(relaxation), kept=number(1 / growth))
        k = k._replace(rho_bounds=k.rho_bounds / k.kept, rho_tv=k.rho_tv / k.kept)
        if self.border:
            self.border.advance(self.scene_state, u, k.gain)
        states = (self.scene_state, self.tv_state, self.halo)
        layout = (self.scene, self.counted, self.work, k)
        in_parallel(
            prior_loops.reflect_priors,
            len(self.sums),
            u.size,
            _planes(u),
            out,
            *states,
            *layout,
            self.sums,
        )
        moved, size = prior_loops.close_blocks(out, self.halo, self.sums)
        if self.border:
            self.border.correct(self.scene_state, out, relaxation)
        self.constants = k._replace(gain=k.relax, threshold=k.threshold * k.kept)
        return ratio(math.sqrt(moved), math.sqrt(size))


class Border:
    """Redoes the compiled clip where a boundary ties a pixel and its copies to one value."""

    def __init__(self, problem: Problem, rho: float) -> None:
        self.project, self.rho = problem.project, rho
        blur = problem.blur
        scene = (len(problem.fidelity.data), *blur.scene)
        # Each grid pixel gets the number of the scene pixel that it copies, or 0 for none.
        owners = blur.extend(np.arange(1, np.prod(scene) + 1).reshape(scene))
        inside = np.zeros(owners.shape, bool)
        inside[corner(blur.scene)] = True
        ghost = blur.footprint() & ~inside
        tied = ghost | (inside & np.isin(owners, owners[ghost], kind="table"))
        self.pixels, self.inside = np.flatnonzero(tied), inside[tied]
        numbers, self.group, self.copies = np.unique(
            owners[tied], return_inverse=True, return_counts=True
        )
        self.owned = numbers > 0

    def advance(self, state: np.ndarray, u: np.ndarray, gain: float) -> None:
        """Call before the compiled loop overwrites the state."""
        self.v = state.take(self.pixels) + gain * u.take(self.pixels)

    def correct(self, state: np.ndarray, out: np.ndarray, relaxation: float) -> None:
        v = self.v
        means = np.bincount(self.group, v) / self.copies
        p = (self.project(means) * self.owned).astype(v.dtype)[self.group]
        clipped = np.where(self.inside, self.project(v), v)
        state.reshape(-1)[self.pixels] = v - relaxation * p
        out.reshape(-1)[self.pixels] += 2 * self.rho * (p - clipped)
