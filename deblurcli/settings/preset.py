"""A whole preset, after `extends` and the flags have been applied."""

from typing import Annotated, Literal

from pydantic import Field

from deblurcli.settings.algorithms import AlgorithmSettings, Engine
from deblurcli.settings.kernels import KernelSettings
from deblurcli.settings.noise import AutoNoise, NoiseSettings
from deblurcli.settings.objective import AutoFidelity, FidelitySettings, TermSettings
from deblurcli.settings.section import Auto, Count, Finite, NonNegative, Positive, Section

Boundary = Literal["unknown", "symmetric", "periodic", "replicate", "zero"]
Regulariser = Auto | tuple[TermSettings, ...]
Bounds = Literal["auto", "none"] | tuple[Finite | None, Finite | None]
Precision = Literal["auto", "float32", "float64"]


class Tolerances(Section):
    """When to stop. `tol` bounds the relative change of the image; 0 runs to `max_iter`."""

    tol: NonNegative | Auto = "auto"
    max_iter: Count | Auto = "auto"


class ChannelSettings(Section):
    """The sections in which one channel of a stack differs from the rest of the preset."""

    noise: NoiseSettings | None = None
    fidelity: FidelitySettings | None = None
    regulariser: Regulariser | None = None
    bounds: Bounds | None = None
    algorithm: AlgorithmSettings | None = None
    tolerances: Tolerances | None = None
    precision: Precision | None = None


class Preset(Section):
    """Everything that decides a result, apart from the image and its mask."""

    version: Literal[1] = 1
    kernel: KernelSettings | None = None
    centre_kernel: bool = False
    """Take out a kernel's offset of less than a pixel, which would shift the result."""
    noise: NoiseSettings = AutoNoise()
    fidelity: FidelitySettings = AutoFidelity()
    regulariser: Regulariser = "auto"
    """The empty tuple is `none`."""
    strength: Positive = 1.0
    """Scales the automatic weights: more is smoother, less is sharper."""
    linear_light: bool = False
    """Undo the sRGB curve before restoring, and apply it again afterwards."""
    boundary: Boundary = "unknown"
    bounds: Bounds = "auto"
    """A side that is None is open."""
    algorithm: AlgorithmSettings = Engine()
    tolerances: Tolerances = Tolerances()
    precision: Precision = "auto"
    spacing: Auto | tuple[Positive, Positive, Positive] = "auto"
    """Micrometres a voxel along z, y and x. `auto` is the file's, or else equal steps."""
    tile: Literal["auto", "none"] | Annotated[int, Field(ge=16)] = "auto"
    """The edge of the tiles. `auto` cuts an image only if it would not fit the memory."""
    per_channel: tuple[ChannelSettings, ...] = ()
