"""What a restoration returns."""

from dataclasses import dataclass

import numpy as np

from deblurcli.settings.preset import Preset
from deblurcli.solvers.driver import Row


@dataclass(frozen=True)
class Result:
    """A restored image and how it came about."""

    image: np.ndarray
    """Floating point, in the shape and units of the input; neither rounded nor stretched."""
    kernel: np.ndarray
    """As it was used. With a kernel for each channel or region, those axes come first."""
    preset: Preset
    """The settings with every `auto` resolved. Passing them back repeats the run."""
    iterations: int
    stop_reason: str
    """`tolerance` or `max_iter`."""
    solve_seconds: float
    objective: float
    history: tuple[Row, ...]
    warnings: tuple[str, ...]
    verdict: str = "good"
    """`good`; `doubtful`, and the first warning says why; or `unchanged`."""
