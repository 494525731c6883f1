"""What a solve tells those who watch it."""

from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """One iteration, as the log shows it."""

    iteration: int
    seconds: float
    change: float
    objective: float | None
    psnr: float | None


Watcher = Callable[[Row, float], None]
"""Called after every iteration with its row and an estimate of the share of the work done."""
