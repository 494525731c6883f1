"""A kernel and its frequency response as a PNG, drawn without a display."""

from pathlib import Path
from typing import Any

import numpy as np

from deblurcli.errors import InputError
from deblurcli.files.storage.atomic import replacing
from deblurcli.psf.taps import Psf

_DECADES = 4
_MAX_CHANNELS = 8


def draw(path: Path, psf: Psf) -> None:
    """A row for each view of each channel: the kernel, its logarithm, and its response."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    channels = psf.taps[0, :_MAX_CHANNELS]
    views = "YZ"[: len(psf.size) - 1]
    count = len(channels) * len(views)
    figure = Figure(figsize=(12, 3.5 * count), dpi=90, layout="constrained")
    FigureCanvasAgg(figure)
    rows = iter(figure.subplots(count, 3, squeeze=False))
    for number, values in enumerate(channels, 1):
        for down in views:
            label = f"channel {number}, " * (len(channels) > 1) + f"x{down.lower()}"
            _draw_view(next(rows), values, down, psf, label)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            figure.savefig(temporary, format="png")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _draw_view(panels: Any, values: np.ndarray, down: str, psf: Psf, label: str) -> None:
    section = summed = values
    if values.ndim == 3:
        axis = "YZ".index(down)
        # The transform of a projection is the central section of the volume's transform.
        section, summed = values.take(values.shape[axis] // 2, axis), values.sum(axis)
    known = all(psf.spacing.get(axis) for axis in "ZYX"[-values.ndim :])
    dy, dx = (psf.spacing[down], psf.spacing["X"]) if known else (1, 1)
    unit = "\u00b5m" if known else "pixel"
    top, left = (-(n // 2) - 0.5 for n in section.shape)
    space = (left * dx, (left + section.shape[1]) * dx, (top + len(section)) * dy, top * dy)
    band = (-0.5 / dx, 0.5 / dx, 0.5 / dy, -0.5 / dy)
    response = np.abs(np.fft.fftshift(np.fft.fft2(summed, [max(n, 256) for n in summed.shape])))
    section = section / values.max()
    for panel, title, image, extent, units, limits in (
        (panels[0], "kernel", section, space, unit, (0, 1)),
        (panels[1], "log10 of the kernel", _log(section), space, unit, (-_DECADES, 0)),
        (panels[2], "log10 of the response", _log(response), band, f"1/{unit}", (-_DECADES, 0)),
    ):
        shown = panel.imshow(image, "magma", extent=extent, interpolation="nearest")
        shown.set_clim(*limits)
        panel.set(title=f"{label}: {title}", xlabel=f"x ({units})")
        panel.set_ylabel(f"{down.lower()} ({units})")
        panel.figure.colorbar(shown, ax=panel)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log10(np.maximum(values, 10.0**-_DECADES))
