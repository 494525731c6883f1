"""From the `kernel` section, or an array, to a prepared point spread function."""

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.files.kernels import read_kernel
from deblurcli.model import kernels
from deblurcli.model.psf import Psf, normalise, stack, trim
from deblurcli.settings import kernels as sections

MAX_SIDE = 4097
"""Of a generated kernel, in pixels."""


def build_psf(settings: sections.KernelSettings) -> Psf:
    if isinstance(settings, sections.ChannelKernels):
        parts = [build_psf(kernel) for kernel in settings.kernels]
        if any(part.channels > 1 for part in parts):
            raise SettingsError("a list of kernels takes one grey kernel for each channel")
        return Psf(trim(stack([part.taps[0, 0] for part in parts])[None]))
    if isinstance(settings, sections.GridKernels):
        regions = [build_psf(kernel).taps[0] for row in settings.kernels for kernel in row]
        if len({len(taps) for taps in regions}) > 1:
            raise SettingsError("the kernels of a grid must all be grey, or all be colour")
        return Psf(trim(stack(regions)), rows=len(settings.kernels))
    if isinstance(settings, sections.FileKernel):
        values, axes = read_kernel(settings.path)
        try:
            return psf_from_array(values, axes)
        except SettingsError as error:
            raise SettingsError(f"{settings.path}: {error}") from None
    return psf_from_array(_generate(settings), "YX")


def psf_from_array(values: np.ndarray, axes: str) -> Psf:
    """Normalise and trim a kernel. A third axis holds one kernel for each channel."""
    values = np.asarray(values, np.float64)
    if values.ndim not in (2, 3) or not values.size:
        raise SettingsError(f"a kernel needs two axes, or three with channels, not {values.shape}")
    if values.ndim == 2:
        channels = values[None]
    else:
        channels = np.moveaxis(values, next(i for i, a in enumerate(axes) if a not in "YX"), 0)
    return Psf(trim(np.stack([normalise(channel) for channel in channels])[None]))


def _generate(settings: sections.KernelSettings) -> np.ndarray:
    match settings:
        case sections.GaussianKernel(sigma=sigma, size=size):
            _check_side(size or 8 * sigma)
            return kernels.gaussian(sigma, size)
        case sections.BoxKernel(size=size):
            _check_side(size)
            return kernels.box(size)
        case sections.DiskKernel(radius=radius):
            _check_side(2 * radius)
            return kernels.disk(radius)
        case sections.MotionKernel(length=length, angle=angle):
            _check_side(length)
            return kernels.motion(length, angle)
        case sections.RationalKernel(size=size):
            _check_side(size)
            return kernels.rational(size)
    return np.ones((1, 1))


def _check_side(side: float) -> None:
    if side > MAX_SIDE:
        raise SettingsError(f"the kernel would be {side:.0f} pixels wide; the limit is {MAX_SIDE}")
