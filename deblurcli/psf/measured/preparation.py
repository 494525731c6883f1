"""The changes that `deblur kernel` makes to a kernel on request."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.psf.measured import profile
from deblurcli.psf.storage import as_meant, read_calibrated
from deblurcli.psf.taps import MAX_SIDE, MAX_VOXELS, Psf, by_channel, normalise, stack, trim
from deblurcli.settings.sections.kernels import FileKernel, KernelSettings


def prepared(settings: KernelSettings, background: float | None = None) -> tuple[Psf, list[float]]:
    """A measured PSF cleaned, centred and trimmed, and the background of each channel."""
    from deblurcli.psf.measured.bead import centre, cleaned, regridded, trimmed

    if not isinstance(settings, FileKernel):
        raise SettingsError("only a kernel in a file can be prepared")
    if background is not None and not math.isfinite(background):
        raise SettingsError("the background must be a finite number")
    values, axes, spacing = read_calibrated(settings.path)
    kernels, levels = [], []
    try:
        if not np.isfinite(values).all():
            raise SettingsError("the kernel holds NaN or infinite values")
        values, axes, remarks = as_meant(values, axes, settings)
        for channel in by_channel(values, axes):
            levels.append(profile.background(channel)[0] if background is None else background)
            clean = normalise(cleaned(channel, levels[-1]))
            centred = regridded(clean, centre(clean), [1] * clean.ndim).clip(0)
            kernels.append(normalise(trimmed(centred)))
    except SettingsError as error:
        raise SettingsError(f"{settings.path}: {error}") from None
    return Psf(trim(stack(kernels)[None]), remarks, spacing=spacing), levels


def resampled(psf: Psf, spacing: Mapping[str, float]) -> Psf:
    """The kernel at another pixel size. An axis that `spacing` leaves out stays as it is."""
    from deblurcli.psf.measured.bead import regridded

    axes = "ZYX"[-len(psf.size) :]
    wanted = {axis: spacing[axis] for axis in axes if axis in spacing}
    if missing := [axis.lower() for axis in wanted if not psf.spacing.get(axis)]:
        raise SettingsError(
            f"the kernel does not state its own pixel size along {', '.join(missing)}; "
            "give it with --measured-at"
        )
    steps = [wanted[axis] / psf.spacing[axis] if axis in wanted else 1 for axis in axes]
    if np.allclose(steps, 1):
        return psf
    size = np.divide(psf.size, steps)
    if size.max() > MAX_SIDE or np.maximum(size, psf.size).prod() > MAX_VOXELS:
        raise SettingsError("the resampled kernel would be too large; check the sizes' units")
    middle = [n // 2 for n in psf.size]
    taps = np.array([[regridded(k, middle, steps) for k in region] for region in psf.taps])
    if psf.taps.min() >= 0:
        taps = taps.clip(0)
    return replace(psf, taps=trim(taps), spacing={**psf.spacing, **wanted}, as_channels=None)
