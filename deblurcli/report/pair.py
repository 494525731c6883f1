"""An input, its result and their residual, of which only the parts shown are ever copied."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

from deblurcli.errors import InputError
from deblurcli.files.images import read_output
from deblurcli.files.picture import Picture
from deblurcli.files.pixels import is_inked
from deblurcli.files.rendering import Rendered, blank_like
from deblurcli.image.layout import Layout
from deblurcli.image.source import Source
from deblurcli.image.stretch import Stretch, as_sky_is_shown, viewable
from deblurcli.jobs.task_images import filled, read_input, read_mask
from deblurcli.model import srgb
from deblurcli.model.arrays import Window, mirrored
from deblurcli.psf.taps import Psf
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.memory import release
from deblurcli.settings.preset import Preset

NAMES = {"C": "channel", "Z": "slice", "T": "time"}
"""Of one step along an axis."""
_STRIP = 1 << 22
"""Values of a mapped file that are touched before its pages are let go."""


class Planes:
    """The middle plane of a picture, and its neighbours in depth."""

    def __init__(self, picture: Picture, window: Window = (slice(None), slice(None))) -> None:
        self.layout = Layout(picture.pixels.shape, picture.axes)
        self.pixels, self.window, self.inked = picture.pixels, window, is_inked(picture)
        self.outer = [axis for axis in picture.axes if axis not in "SYX"]
        self.middle = self.layout.middle
        self.extent = self._plane(self.middle).shape[1:]

    def show_channel(self, channel: int) -> None:
        places = zip(self.outer, self.middle, strict=True)
        self.middle = tuple(channel if axis == "C" else index for axis, index in places)

    def read(self, box: Window, index: tuple[int, ...] | None = None) -> np.ndarray:
        """Floats shaped (samples, rows, columns), with NaN for what is not finite."""
        view = self._plane(self.middle if index is None else index)[:, *box]
        values = np.empty(view.shape)
        rows = max(1, _STRIP // (len(view) * self.layout.extent[1] * (box[0].step or 1)))
        for top in range(0, view.shape[1], rows):
            values[:, top : top + rows] = view[:, top : top + rows]
            release(self.pixels)
        values[np.isinf(values)] = np.nan
        return values

    def light(self, values: np.ndarray) -> np.ndarray:
        """One or three samples that stand for brightness."""
        if self.inked:
            white = np.iinfo(self.pixels.dtype).max if self.pixels.dtype.kind in "iu" else 1
            return (white - values[:3]) * (1 - values[3] / white)
        return values[:3] if len(values) >= 3 else values.mean(0, keepdims=True)

    def _plane(self, index: tuple[int, ...]) -> np.ndarray:
        return self.layout.plane(self.pixels, index)[:, *self.window]


class BeforeAfter:
    def __init__(self, task: Task, record: Record) -> None:
        axes = record.requested.axes if record.requested else None
        source = read_input(task.input, axes)
        mask = read_mask(Path(record.mask), source, axes) if record.mask else None
        before = as_sky_is_shown(source) if record.stretch else source
        result = read_output(task.output, before)
        if record.stretch:
            mosaic = (record.preset or {}).get("mosaic") is True
            before = Stretch(**record.stretch)(viewable(before, mosaic), result.pixels.dtype)
        blank = blank_like(source, result.format, result.pixels.dtype)
        self.rescaled = bool(record.stretch) or isinstance(blank, Rendered)
        if self.rescaled and not record.stretch:
            before = filled(blank, source.pixels)
        if record.axes and result.pixels.shape == record.shape:
            result = replace(result, axes=record.axes)  # Not every format stores them.
        window = (slice(None), slice(None))
        if record.crop:
            x, y, width, height = record.crop
            window = (slice(y, y + height), slice(x, x + width))
        self.before, self.after = Planes(before, window), Planes(result)
        if self.before.extent != self.after.extent:
            raise InputError("the input and the result differ in size")
        self.source, self.mask = source, None
        if mask is not None:
            mask = Layout(source.pixels.shape, source.axes).broadcast(mask, "mask")
            self.mask = Planes(Picture(mask, source.axes, source.format), window)
        if isinstance(restored := (record.preset or {}).get("channels"), list | tuple):
            for planes in filter(None, (self.before, self.after, self.mask)):
                planes.show_channel(restored[len(restored) // 2] - 1)

    @property
    def label(self) -> str:
        """Which plane is shown, if there are several."""
        places = zip(self.before.outer, self.before.middle, self.before.layout.stack, strict=True)
        return ", ".join(f"{NAMES.get(a, 'plane')} {i + 1} of {n}" for a, i, n in places if n > 1)


def residual(pair: BeforeAfter, box: Window, psf: Psf, preset: Preset) -> np.ndarray:
    """Shaped (samples, rows, columns), with NaN where it is not known."""
    before, after = pair.before, pair.after
    white = None
    if preset.linear_light:
        white = Source(before.pixels, before.layout.axes).full_scale()
    observed = before.read(box)
    if pair.mask:
        observed[pair.mask.read(box) == 0] = np.nan
    if before.inked and not after.inked:
        observed = before.light(observed)
    taps = psf.taps if len(psf.size) == 3 else psf.taps[:, :, None]
    if psf.channels > 1 and "C" in after.outer:
        taps = taps[:, [psf.channels // 2]]
    cells = replace(psf, view=(after.extent, box)).cells(observed.shape[1:])
    pixels, blurred = np.ix_(*map(np.arange, observed.shape[1:])), np.zeros_like(observed)
    for region in cells.used() if cells else np.zeros(1, int):
        again = _blurred(after, box, taps[region], preset.boundary, white)
        blurred += again * cells.share_of(region, *pixels) if cells else again
    blurred += getattr(preset.fidelity, "background", 0)
    difference = observed - (blurred if white is None else srgb.to_srgb(blurred, white))
    # Light from outside the frame is not in the result.
    if preset.boundary == "unknown" or after.extent != before.layout.extent:
        rows, columns = (
            (np.arange(side.start, side.stop) - k // 2 < 0)
            | (np.arange(side.start, side.stop) + k // 2 >= n)
            for side, k, n in zip(box, taps.shape[-2:], after.extent, strict=True)
        )
        if not (rim := rows[:, None] | columns).all():
            difference[:, rim] = np.nan
    return difference


def _blurred(
    planes: Planes, box: Window, taps: np.ndarray, boundary: str, white: float | None
) -> np.ndarray:
    """`taps` is (channels, depth, rows, columns). One plane is held at a time."""
    sides = zip(box, taps.shape[2:], planes.extent, strict=True)
    lines = [_lines(side, reach, n, boundary) for side, reach, n in sides]
    rows, columns = (np.unique(line.clip(0), return_inverse=True)[1] for line in lines)
    outside = (lines[0] < 0)[:, None] | (lines[1] < 0)
    indices = [planes.middle]
    if (depth := taps.shape[1]) > 1:
        names = "".join(planes.outer)
        axis = names.rindex("Z" if "Z" in names else "Q")
        z, n = planes.middle[axis], planes.layout.stack[axis]
        indices = [
            (*planes.middle[:axis], int(each), *planes.middle[axis + 1 :])
            for each in _lines(slice(z, z + 1), depth, n, boundary)
        ]
    total = np.zeros(1)
    for index, layer in zip(indices, taps.swapaxes(0, 1)[::-1], strict=True):
        if -1 not in index:
            down, across = (_runs(line) for line in lines)
            values = np.block([[planes.read((r, c), index) for c in across] for r in down])
            values = np.nan_to_num(values[:, rows[:, None], columns])
            values = values if white is None else srgb.to_linear(values, white)
            values[:, outside] = 0
            total = total + fftconvolve(values, layer, "valid", axes=(1, 2))
    return total


def _lines(side: slice, reach: int, n: int, boundary: str) -> np.ndarray:
    """The lines that the kernel reads for those of `side`; -1 stands for zeros."""
    lines = np.arange(side.start - (reach - 1 - reach // 2), side.stop + reach // 2)
    if boundary == "periodic":
        return lines % n
    if boundary == "symmetric":
        return mirrored(lines, n)
    return np.where(lines < n, lines, -1).clip(-1) if boundary == "zero" else lines.clip(0, n - 1)


def _runs(lines: np.ndarray) -> list[slice]:
    """The slices that hold exactly these lines, in rising order."""
    used = np.unique(lines.clip(0))
    runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs]
