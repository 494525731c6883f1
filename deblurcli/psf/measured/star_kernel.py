"""The `stars` kernel: from a named image, or from the one that is being restored."""

from dataclasses import replace

import numpy as np

from deblurcli.errors import InputError, SettingsError
from deblurcli.image.source import Source
from deblurcli.psf.measured.average import average_stars
from deblurcli.psf.measured.star_fit import FEWEST, central, fit_stars
from deblurcli.psf.storage import read_calibrated
from deblurcli.psf.taps import MAX_COLOURS, Psf, by_channel, normalise, stack, trim
from deblurcli.settings.sections.kernels import StarsKernel


def star_psf(settings: StarsKernel) -> tuple[Psf, list[int]]:
    """The kernel, and the number of stars that each channel's was made from."""
    if settings.image is None:
        raise SettingsError("`stars` needs an image here, as in stars:image=field.fits")
    values, axes, spacing = read_calibrated(settings.image)
    try:
        if "T" in axes:
            raise SettingsError("stars are taken from one image or volume, not a time series")
        channels = by_channel(values, axes)
        if settings.method == "fit" and channels.ndim == 4 and channels.shape[1] <= MAX_COLOURS:
            channels = channels.reshape(-1, *channels.shape[2:])
        psf, counts = _measured(channels, settings, settings.image.name)
    except SettingsError as error:
        raise SettingsError(f"{settings.image}: {error}") from None
    return replace(psf, spacing=spacing), counts


def own_stars(source: Source, settings: StarsKernel) -> Psf:
    """A kernel for each colour. The planes of a longer stack share that of the middle one."""
    layout, indices = source.layout, source.layout.indices()
    if layout.channels > 1:
        indices = [(own := layout.indices(c))[len(own) // 2] for c in range(layout.channels)]
    elif layout.axes != "ZYX" or len(indices) > MAX_COLOURS:
        indices = [indices[len(indices) // 2]]
    box = central(layout.extent) if settings.grid == 1 else ()
    try:
        return _measured(
            np.concatenate([source.read(i, box, np.float32) for i in indices]),
            settings,
            "the image",
        )[0]
    except SettingsError as error:
        raise InputError(f"{error}; give the PSF with -k, such as -k moffat:fwhm=3.5") from None


def _measured(channels: np.ndarray, settings: StarsKernel, name: str) -> tuple[Psf, list[int]]:
    if settings.method == "fit" and channels.ndim == 3:
        found = [fit_stars(channel, settings.size, settings.grid) for channel in channels]
    elif settings.grid > 1:
        raise SettingsError("a grid is measured on flat images, and with method=fit")
    else:
        averages = (average_stars(channel, settings.size) for channel in channels)
        found = [([kernel], count) for kernel, count in averages]
    taps = stack([kernel for cells, _ in found for kernel in cells])
    taps = np.stack([normalise(kernel) for kernel in taps]).reshape(len(found), -1, *taps.shape[1:])
    counts = [count for _, count in found]
    few = f"{name} has under three usable stars, so the PSF may be wrong; give one with -k"
    return Psf(
        trim(taps.swapaxes(0, 1)), (few,) * (min(counts) < FEWEST), settings.grid, smooth=True
    ), counts
