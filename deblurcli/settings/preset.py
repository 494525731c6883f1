"""A whole preset, after `extends` and the flags have been applied."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Never, Self

from pydantic import Field

from deblurcli.settings.section import (
    AUTO,
    Count,
    Finite,
    NonNegative,
    Open,
    Positive,
    Section,
    chosen,
)
from deblurcli.settings.sections import objective
from deblurcli.settings.sections.algorithms import AlgorithmSettings, Engine
from deblurcli.settings.sections.kernels import KernelSettings
from deblurcli.settings.sections.noise import AutoNoise, Noise, NoiseSettings
from deblurcli.settings.sections.score import Score

Boundary = Literal["unknown", "symmetric", "periodic", "replicate", "zero"]
Regulariser = Literal["auto"] | tuple[objective.TermSettings, ...]
Bounds = Literal["auto", "none"] | tuple[Finite | None, Finite | None]
Pixels = Annotated[int, Field(ge=0)]
Rectangles = Annotated[tuple[Pixels, ...], Field(min_length=4)]
"""One after another, each as left, top, width and height."""
Channels = Annotated[tuple[Count | str, ...], Field(min_length=1)]
Precision = Literal["auto", "float32", "float64"]
OutputType = Literal["uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64"]
EVERY_PIXEL = {"mosaic": "declared", "channels": "all", "bars": "none", "subject": "none"}
"""The settings under which no mosaic is looked for, and no part of a picture is left out."""


class Tolerances(Section[Open]):
    """When to stop. `tol` bounds the relative change of the image; 0 runs to `max_iter`."""

    tol: NonNegative | Open = AUTO
    max_iter: Count | Open = AUTO


class ChannelSettings(Section):
    """The sections in which one channel of a stack differs from the rest of the preset."""

    noise: NoiseSettings | None = None
    fidelity: objective.FidelitySettings | None = None
    regulariser: Regulariser | None = None
    bounds: Bounds | None = None
    algorithm: AlgorithmSettings | None = None
    tolerances: Tolerances | None = None
    precision: Precision | None = None


class Preset(Section):
    """Everything that decides a result, apart from the image and its mask, and how it is scored."""

    version: Literal[1] = 1
    kernel: KernelSettings | None = None
    centre_kernel: bool = False
    """Take out a kernel's offset of less than a pixel, which would shift the result."""
    noise: NoiseSettings = AutoNoise()
    fidelity: objective.FidelitySettings = objective.AutoFidelity()
    regulariser: Regulariser = "auto"
    """The empty tuple is `none`."""
    strength: Positive = 1.0
    """Scales the automatic weights: more is smoother, less is sharper."""
    linear_light: bool | Literal["auto"] = False
    """Undo the sRGB curve while restoring. `auto` does so if that explains the picture better."""
    channels: Literal["auto", "all"] | Channels = "auto"
    """Those to restore, by number from 1 or by name. `auto` copies transmitted light."""
    bars: Literal["auto", "find", "none"] | tuple[Pixels, Pixels] = "auto"
    """How many rows at the top and at the bottom are not picture, and are copied.

    `find` looks for them, and so does `auto` unless the objective is named.
    """
    subject: Literal["none", "auto", "unstamped"] | Rectangles | Path = "none"
    """The only part to restore, as rectangles or a mask. `auto` is what is softer than the rest,
    and `unstamped` is all but date stamps and captions."""
    no_data: Literal["auto"] | tuple[Finite, ...] = "auto"
    """Values that fill the regions without data. The empty tuple is `none`."""
    declared: bool = True
    """Believe the file's own no-data value and quality flags."""
    mosaic: bool | Literal["auto", "declared"] = "auto"
    """Whether the image is a Bayer mosaic. `declared` asks the file, and `auto` its pixels too."""
    unit_variance: Literal["auto", "none"] | Positive = "auto"
    """With a variance for each pixel: that of a pixel of weight 1. `none` ignores the file's."""
    boundary: Boundary = "unknown"
    bounds: Bounds = "auto"
    """A side that is None is open."""
    algorithm: AlgorithmSettings = Engine()
    tolerances: Tolerances = Tolerances()
    precision: Precision = "auto"
    spacing: Literal["auto"] | tuple[Positive, Positive, Positive] = "auto"
    """A voxel's steps along z, y and x. `auto` is the kernel's or the file's, or else equal."""
    spacing_unit: Literal["um"] | None = None
    """Set by lengths like 130nm in `spacing`. Without it, they may be mere proportions."""
    tile: Literal["auto", "none"] | Annotated[int, Field(ge=16)] = "auto"
    """The edge of the tiles. `auto` cuts an image only if it would not fit the memory."""
    dtype: OutputType | None = None
    """Of the output's file, unless a flag gives it. None is the input's."""
    score: Score = Score()
    per_channel: tuple[ChannelSettings, ...] = ()

    @property
    def sky(self) -> objective.SkyTerm | None:
        terms = () if self.regulariser == "auto" else self.regulariser
        return next((term for term in terms if term.type == "sky"), None)

    @property
    def states_objective(self) -> bool:
        """Whether the fidelity and every weight are named, so that nothing may be added."""
        terms = self.regulariser
        named = terms != "auto" and all(term.weight != "auto" for term in terms)
        return named and self.fidelity.type != "auto" and not self.sky

    @property
    def wanted_bars(self) -> Literal["find", "none"] | tuple[int, int]:
        if self.bars == "auto":
            return "none" if self.states_objective else "find"
        return self.bars


class Resolved(Preset):
    """A preset without `auto`, which is all that the solving half reads.

    Only the algorithm's step sizes are left, because they need the problem itself.
    """

    if TYPE_CHECKING:
        noise: Noise
        fidelity: objective.ResolvedFidelity
        regulariser: tuple[objective.ResolvedTerm, ...]
        bounds: Literal["none"] | tuple[float | None, float | None]
        tolerances: Tolerances[Never]
        precision: Literal["float32", "float64"]
        spacing: tuple[float, float, float]
        tile: Literal["none"] | int

    @classmethod
    def of(cls, preset: Preset, **choices: Any) -> Self:
        # Only fitting the kernel asks the picture about these.
        choices |= {key: chosen(getattr(preset, key), value) for key, value in EVERY_PIXEL.items()}
        made = cls.model_construct(**dict(preset)).settle(**choices)
        for section in (made.noise, made.fidelity, *made.regulariser, made.tolerances):
            section.settle()
        return made

    def as_preset(self) -> Preset:
        return Preset.model_construct(**dict(self))
