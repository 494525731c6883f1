"""The `kernel` section. Lengths are in pixels."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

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


class ChannelKernels(Section):
    """One kernel for each channel. A preset may give the bare list."""

    type: Literal["channels"] = "channels"
    kernels: Annotated[tuple[SingleKernel, ...], Field(min_length=1)]


KernelSettings = Annotated[SingleKernel | ChannelKernels, Field(discriminator="type")]
