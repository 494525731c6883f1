"""The `kernel` section. Lengths are in pixels, except for microscopes and widths in arcseconds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from deblurcli.settings.angles import Width
from deblurcli.settings.section import Auto, Count, Finite, Positive, Section
from deblurcli.settings.sections import microscopes


class GaussianKernel(Section):
    """A Gaussian, by its `sigma`, its `fwhm`, or the `sigma_x` and `sigma_y` of an ellipse.

    It is cut at four sigma unless `size` is given. `sigma_z` makes it a volume.
    """

    type: Literal["gaussian"] = "gaussian"
    sigma: Width | None = None
    size: Count | None = None
    sigma_z: Positive | None = None
    fwhm: Width | None = None
    sigma_x: Width | None = None
    sigma_y: Width | None = None
    angle: Finite | None = None
    """Degrees anticlockwise from horizontal to the axis of `sigma_x`."""

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        given = [key for key in ("sigma", "fwhm", "sigma_x", "sigma_y") if getattr(self, key)]
        if given not in (["sigma"], ["fwhm"], ["sigma_x", "sigma_y"]):
            found = f", not {' with '.join(given)}" + " alone" * (len(given) == 1) if given else ""
            raise ValueError(f"gaussian needs sigma, or fwhm, or both sigma_x and sigma_y{found}")
        if self.angle is not None and self.sigma_x is None:
            raise ValueError(f"angle turns an ellipse; give sigma_x and sigma_y, not {given[0]}")
        return self


class AiryKernel(Section):
    """The diffraction pattern of a round aperture, by its `fwhm` or first dark ring's `radius`."""

    type: Literal["airy"] = "airy"
    fwhm: Width | None = None
    radius: Width | None = None
    size: Count | None = None

    @model_validator(mode="after")
    def _has_one_width(self) -> Self:
        if (self.fwhm is None) == (self.radius is None):
            raise ValueError("give either fwhm or radius (of the first dark ring), in pixels")
        return self


class MoffatKernel(Section):
    """A star under seeing. The smaller `beta`, the stronger the wings."""

    type: Literal["moffat"] = "moffat"
    fwhm: Width
    beta: Annotated[Finite, Field(gt=1, le=1000)] = 3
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
    """A kernel in an image, MATLAB or text file. A stack is a volume; colours are channels."""

    type: Literal["file"] = "file"
    path: Path
    oversample: Annotated[Finite, Field(ge=0.1, le=64)] | Auto = "auto"
    """Its pixels across one of the image's. `auto` compares the pixel scales in FITS headers."""
    plane: Count | Literal["focus"] | None = None
    """Take one plane of a stack: the sharpest, or by its number from 1."""
    unwrap: bool = True
    """Recentre a kernel that is stored with its centre on a corner, as for an FFT."""


class StarsKernel(Section):
    """From the stars or beads in `image`, or else in each input itself; `size` pixels wide."""

    type: Literal["stars"] = "stars"
    image: Path | None = None
    size: Annotated[int, Field(ge=5, le=255)] | None = None
    grid: Annotated[int, Field(ge=1, le=8)] = 1
    """Measure it in so many cells along each side, between which the blur changes smoothly."""
    method: Literal["fit", "average"] = "fit"
    """`average` takes isolated spots alone and drops faint wings. Volumes always get it."""


class EdgeKernel(Section):
    """A round blur, from a picture of one straight, slanted edge; `size` pixels wide."""

    type: Literal["edge"] = "edge"
    image: Path
    size: Annotated[int, Field(ge=3, le=255)] | None = None
    linear_light: bool | Auto = "auto"
    """Undo that picture's sRGB curve. `auto` goes by the file and the edge's symmetry."""


SingleKernel = Annotated[
    GaussianKernel
    | AiryKernel
    | MoffatKernel
    | microscopes.WidefieldKernel
    | microscopes.ConfocalKernel
    | microscopes.SpinningDiskKernel
    | microscopes.LightSheetKernel
    | microscopes.MultiphotonKernel
    | microscopes.MicroscopeKernel
    | BoxKernel
    | DiskKernel
    | MotionKernel
    | RationalKernel
    | NoKernel
    | FileKernel
    | StarsKernel
    | EdgeKernel,
    Field(discriminator="type"),
]
KernelRow = Annotated[tuple[SingleKernel, ...], Field(min_length=1)]


class ChannelKernels(Section):
    """One kernel for each channel. A preset may give the bare list."""

    type: Literal["channels"] = "channels"
    kernels: KernelRow
    or_last: bool = False
    """Give an image with another number of channels the last kernel, rather than refuse it."""


class GridKernels(Section):
    """A blur that varies: rows of kernels, each for an equal rectangle of the image."""

    type: Literal["grid"] = "grid"
    kernels: Annotated[tuple[KernelRow, ...], Field(min_length=1)]
    smooth: bool = False
    """Let each kernel hold at the centre of its rectangle, and give way to the next linearly."""

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if len({len(row) for row in self.kernels}) > 1:
            raise ValueError("every row of a grid needs the same number of kernels")
        return self


class BlindKernel(Section):
    """Estimated from the image: the best model or a named one, up to `size` pixels wide."""

    type: Literal["blind"] = "blind"
    size: Annotated[int, Field(ge=3, le=255)] | Literal["auto"] = "auto"
    model: Literal["auto", "shake", "gaussian", "disk", "motion", "roll", "lens"] = "auto"


KernelSettings = Annotated[
    SingleKernel | ChannelKernels | GridKernels | BlindKernel, Field(discriminator="type")
]


def repeated(kernels: Sequence[Any]) -> Any:
    """From `-k A -k B`. A kernel that is no single channel's can only replace those before it."""
    if any(kernel.type in ("blind", "channels", "grid") for kernel in kernels):
        return kernels[-1]
    return ChannelKernels(kernels=tuple(kernels), or_last=True)
