"""What a solve tells those who watch it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    """One iteration, as the log shows it."""

    iteration: int
    seconds: float
    change: float
    objective: float | None
    psnr: float | None


def continued(row: Row, last: Row | None) -> Row:
    """A row of a later solve, counted on from the last row of the earlier ones."""
    if last is None:
        return row
    return row._replace(
        iteration=last.iteration + row.iteration, seconds=last.seconds + row.seconds
    )


Watcher = Callable[[Row, float], None]
"""Called after every iteration with its row and an estimate of the share of the work done."""


class Step(NamedTuple):
    """What a method yields. `x` is valid until the method is resumed."""

    x: np.ndarray
    change: float | None = None
    """Given by a method that has it for free, or whose paper stops on something else."""
