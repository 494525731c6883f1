"""What a restoration returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deblurcli.settings.preset import Preset
from deblurcli.solvers.driver import Row


class Point(NamedTuple):
    """A star. The centre of the first pixel is at x = y = 0."""

    plane: int
    x: float
    y: float
    flux: float
    error: float
    saturated: bool


@dataclass(frozen=True)
class Result:
    """A restored image and how it came about."""

    image: np.ndarray
    """Floating point, in the shape and units of the input; neither rounded nor stretched."""
    kernel: np.ndarray
    """As it was used. With a kernel for each channel or region, those axes come first. Of an
    estimated blur that varies, it is the kernel at the centre."""
    preset: Preset
    """The settings with every `auto` resolved. Passing them back repeats the run."""
    iterations: int
    stop_reason: str
    """`tolerance`, `max_iter`, or `finished` for a method that ends by itself."""
    solve_seconds: float
    objective: float
    history: tuple[Row, ...]
    warnings: tuple[str, ...]
    verdict: str = "good"
    """`good`; `doubtful`, and the first warning says why; or `unchanged`."""
    points: tuple[Point, ...] = ()
    """The stars that the sky model found."""
    layers: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The sky model's `starless` scene and its `residual`."""
    kernels: np.ndarray | None = None
    """All of an estimated blur that varies, shaped (rows, columns, channels, height, width)."""
    stages: tuple[tuple[str, int], ...] = ()
    """Of the first plane or tile: each stage's name, and the iteration at which it ended."""
