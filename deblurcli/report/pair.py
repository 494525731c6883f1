"""An input and its result, of which only the parts that are shown are ever copied."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from deblurcli.batch.companions import read_input, read_mask
from deblurcli.batch.plan import Task
from deblurcli.batch.records import Record
from deblurcli.errors import InputError
from deblurcli.files.images import read_image
from deblurcli.files.inks import is_inked
from deblurcli.files.picture import Picture
from deblurcli.pipeline.layout import Layout
from deblurcli.runtime.memory import release

Window = tuple[slice, slice]

_STRIP = 1 << 22
"""Values of a mapped file that are touched before its pages are let go."""


class Planes:
    """The middle plane of a picture, and its neighbours in depth."""

    def __init__(self, picture: Picture, window: Window = (slice(None), slice(None))) -> None:
        self.layout = Layout(picture.pixels.shape, picture.axes)
        self.pixels, self.window, self.inked = picture.pixels, window, is_inked(picture)
        self.outer = [axis for axis in picture.axes if axis not in "SYX"]
        self.middle = tuple(n // 2 for n in self.layout.stack)
        self.extent = self._plane(self.middle).shape[1:]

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


class Pair:
    def __init__(self, task: Task, record: Record) -> None:
        axes = record.requested.axes if record.requested else None
        source, result = read_input(task.input, axes), read_image(task.output)
        if record.axes and result.pixels.shape == record.shape:
            result = replace(result, axes=record.axes)  # Not every format stores them.
        window = (slice(None), slice(None))
        if record.crop:
            x, y, width, height = record.crop
            window = (slice(y, y + height), slice(x, x + width))
        self.before, self.after = Planes(source, window), Planes(result)
        if self.before.extent != self.after.extent:
            raise InputError("the input and the result differ in size")
        self.mask = None
        if record.mask:
            mask = read_mask(Path(record.mask), source, axes)
            mask = self.before.layout.broadcast(mask, "mask")
            self.mask = Planes(Picture(mask, source.axes, source.format), window)

    @property
    def label(self) -> str:
        """Which plane is shown, if there are several."""
        names = {"C": "channel", "Z": "slice", "T": "time"}
        places = zip(self.before.outer, self.before.middle, self.before.layout.stack, strict=True)
        return ", ".join(f"{names.get(a, 'plane')} {i + 1} of {n}" for a, i, n in places if n > 1)
