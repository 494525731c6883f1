"""The scene split on the few pixels that a `symmetric`, `replicate` or `zero` boundary ties."""

import numpy as np

from deblurcli.model.basis import corner
from deblurcli.model.problem import Problem


class Border:
    """Redoes the compiled clip where a pixel and its copies must share one value."""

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
