"""Count the iterations to a goal, tune a peer on that count, and time it."""

from collections.abc import Callable, Sequence

import numpy as np

Settings = dict[str, float]
Goal = Callable[[np.ndarray], bool]
LIMIT = 3000
"""Iterations after which a contender is given up."""


def fewest(arrives: Callable[[int], bool]) -> int:
    """The iterations that a solver needs, by restarting it: doubling, then bisection."""
    low, high = 0, 16
    while not arrives(high):
        if high > LIMIT:
            raise RuntimeError(f"the goal was not reached in {high} iterations")
        low, high = high, 2 * high
    while high - low > 1:
        half = (low + high) // 2
        low, high = (low, half) if arrives(half) else (half, high)
    return high


def tune(count: Callable[[Settings, int], int], grids: dict[str, Sequence[float]]) -> Settings:
    """From the middle of the grids, step along one at a time while the count falls.

    `count` may give up at its second argument, the best count so far.
    """
    best = {key: grid[len(grid) // 2] for key, grid in grids.items()}
    least, tried = count(best, LIMIT), [best]
    start = None
    while start != best:
        start = best
        for key, grid in grids.items():
            at = grid.index(best[key])
            for trial in [{**best, key: value} for value in grid[max(at - 1, 0) : at + 2]]:
                if trial not in tried:
                    tried.append(trial)
                    if (needed := count(trial, least)) < least:
                        best, least = trial, needed
    return best


def best_time(run: Callable[[], float], patience: float = 4) -> float:
    """The least of three timings, or of fewer once they have taken `patience` seconds."""
    seconds = [run()]
    while len(seconds) < 3 and sum(seconds) < patience:
        seconds.append(run())
    return min(seconds)
