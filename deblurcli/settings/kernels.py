"""The `kernel` section. Lengths are in pixels."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from deblurcli.settings.section import Count, Finite, Positive, Section


class GaussianKernel(Section):
    """A Gaussian, cut at four sigma unless `size` is given."""

    type: Literal["gaussian"] = "gaussian"
    sigma: Positive
    size: Count | None = None


class BoxKernel(Section):
    """A uniform square."""

    type: Literal["box"] = "box"
    size: Count


class DiskKernel(Section):
    """Defocus: a uniform disk with anti-aliased edge."""

    type: Literal["disk"] = "disk"
    radius: Positive


class MotionKernel(Section):
    """A straight, anti-aliased streak; `angle` is in degrees anticlockwise from horizontal."""

    type: Literal["motion"] = "motion"
    length: Positive
    angle: Finite = 0


class RationalKernel(Section):
    """1 / (1 + i² + j²)."""

    type: Literal["rational"] = "rational"
    size: Count = 15


class NoKernel(Section):
    """No blur: plain denoising."""

    type: Literal["none"] = "none"


class FileKernel(Section):
    """A kernel in a .npy, TIFF, PNG or text file. A colour file has one for each channel."""

    type: Literal["file"] = "file"
    path: Path


SingleKernel = Annotated[
    GaussianKernel | BoxKernel | DiskKernel | MotionKernel | RationalKernel | NoKernel | FileKernel,
    Field(discriminator="type"),
]
KernelRow = Annotated[tuple[SingleKernel, ...], Field(min_length=1)]


class ChannelKernels(Section):
    """One kernel for each channel. A preset may give the bare list."""

    type: Literal["channels"] = "channels"
    kernels: KernelRow


class GridKernels(Section):
    """A blur that varies: rows of kernels, each for an equal rectangle of the image."""

    type: Literal["grid"] = "grid"
    kernels: Annotated[tuple[KernelRow, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if len({len(row) for row in self.kernels}) > 1:
            raise ValueError("every row of a grid needs the same number of kernels")
        return self


KernelSettings = Annotated[SingleKernel | ChannelKernels | GridKernels, Field(discriminator="type")]
