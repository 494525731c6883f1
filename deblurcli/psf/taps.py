"""A prepared point spread function."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from deblurcli.errors import SettingsError
from deblurcli.model.cells import Cells, positions
from deblurcli.psf.origin import examined

SAME_SPACING = 0.03
"""Pixel sizes that differ by less than this share count as equal."""

MAX_SIDE = 4097
"""Of a generated kernel, in pixels."""
MAX_VOXELS = 1 << 26
MAX_COLOURS = 4
"""A cube with so few planes may hold colours rather than depth."""


class Estimate(NamedTuple):
    """What is saved of a kernel that was estimated from the blurred image."""

    values: np.ndarray
    model: dict[str, Any] | None
    """The parametric kernel that was fitted, as a `kernel` section."""
    field: np.ndarray | None = None
    """If the blur varies: all its kernels, as a field's file has them. `values` is the centre's."""
    cause: str | None = None
    """Why it varies: `roll` or `lens`."""


@dataclass(frozen=True)
class Psf:
    """Kernels that each sum to 1 and are centred at index `size // 2`."""

    taps: np.ndarray
    """Float64, shaped (regions, channels, *size). One region or channel serves them all."""
    warnings: tuple[str, ...] = ()
    rows: int = 1
    """The regions tile the image in this many rows, and are numbered row by row."""
    spacing: Mapping[str, float] = field(default_factory=dict)
    """Micrometres from one tap to the next, by axis letter, where that is known."""
    as_channels: "Psf | None" = None
    """The other reading of a volume whose third axis had no name: a flat kernel a channel."""
    view: tuple[tuple[int, ...], tuple[slice, ...]] | None = None
    """For a tile: the whole image's shape, and the tile's place in it."""
    estimate: Estimate | None = None
    smooth: bool = False
    """Whether each region's kernel holds at its centre, and gives way to the next linearly."""

    def cells(self, shape: tuple[int, ...]) -> Cells | None:
        """Which kernels each pixel has, or None if one serves the whole image."""
        if len(self.taps) == 1:
            return None
        extent, box = self.view or (shape, tuple(slice(0, n) for n in shape))
        counts = self.rows, len(self.taps) // self.rows
        down, across = (
            positions(np.arange(side.start, side.stop) % n, n, count, self.smooth)
            for side, n, count in zip(box, extent, counts, strict=True)
        )
        return Cells(down, across, counts[1])

    def central(self) -> np.ndarray:
        """The (channels, *size) taps that hold at the middle of the image, or next to it."""
        columns = len(self.taps) // self.rows
        return self.taps[self.rows // 2 * columns + columns // 2]

    @property
    def size(self) -> tuple[int, ...]:
        return self.taps.shape[2:]

    @property
    def channels(self) -> int:
        return self.taps.shape[1]


def normalise(kernel: np.ndarray) -> np.ndarray:
    """Scale a kernel to sum 1, or say why that cannot be done."""
    if not np.isfinite(kernel).all():
        raise SettingsError("the kernel holds NaN or infinite values")
    if not kernel.any():
        raise SettingsError("the kernel is all zero")
    if kernel.sum() <= 1e-6 * np.abs(kernel).sum():
        raise SettingsError("the kernel's sum is not positive, so it is not a blur")
    return kernel / kernel.sum()


def stack(kernels: Sequence[np.ndarray]) -> np.ndarray:
    """Stack kernels of any sizes on a new first axis, with their centres together."""
    size = np.max([kernel.shape for kernel in kernels], axis=0)

    def padded(kernel: np.ndarray) -> np.ndarray:
        before = size // 2 - np.array(kernel.shape) // 2
        return np.pad(kernel, list(zip(before, size - kernel.shape - before, strict=True)))

    return np.stack([padded(kernel) for kernel in kernels])


def trim(taps: np.ndarray) -> np.ndarray:
    """Cut the zero borders off (regions, channels, *size) taps, without moving their centre."""
    for axis in range(2, taps.ndim):
        used = np.flatnonzero(taps.any(tuple(a for a in range(taps.ndim) if a != axis)))
        centre = taps.shape[axis] // 2
        after = max(used[-1] - centre, centre - used[0] - 1, 0)
        before = max(centre - used[0], after)
        taps = taps.take(range(centre - before, centre + after + 1), axis)
    return taps


def psf_from_array(values: np.ndarray, axes: str) -> Psf:
    """For an array from outside, whose centre may lie on a corner."""
    values = np.asarray(values, np.float64)
    by_channel(values, axes)  # It refuses what has no kernel's shape.
    values, remarks = examined(values, axes)
    return warned(psf_from_centred(values, axes), *(f"the kernel {each}" for each in remarks))


def warned(psf: Psf, *warnings: str) -> Psf:
    """With more warnings, in both of its readings."""
    other = psf.as_channels and warned(psf.as_channels, *warnings)
    return replace(psf, warnings=(*psf.warnings, *warnings), as_channels=other)


def psf_from_centred(values: np.ndarray, axes: str) -> Psf:
    """Normalise and trim a kernel. C or S holds channels, and any other third axis is depth.

    An unnamed axis may have meant channels; `suited` decides once the image is known.
    """
    values = np.asarray(values, np.float64)
    psf = psf_from_channels(by_channel(values, axes))
    if values.ndim == 3 and len(psf.size) == 3 and "Z" not in axes:
        with suppress(SettingsError):  # A volume may have empty planes; a channel may not.
            return replace(psf, as_channels=psf_from_channels(by_channel(values, axes)[0]))
    return psf


def by_channel(values: np.ndarray, axes: str) -> np.ndarray:
    """A kernel's values shaped (channels, *size)."""
    extra = [i for i, axis in enumerate(axes) if axis not in "YX"]
    named = [i for i in extra if axes[i] in "CS"]
    if values.ndim not in (2, 3, 4) or not values.size or len(named) > 1:
        raise SettingsError(
            f"a kernel needs two axes, and at most depth and channels besides, not {values.shape}"
        )
    if values.ndim == 2:
        return values[None]
    if values.ndim == 3:
        values = np.moveaxis(values, extra[0], 0)
        return values if named or len(values) == 1 else values[None]
    extra.sort(key=lambda i: (i not in named, axes[i] == "Z"))
    values = np.moveaxis(values, extra, (0, 1))
    return values[:, 0] if values.shape[1] == 1 else values


def suited(psf: Psf, shape: Sequence[int], axes: str, guessed_depth: bool = False) -> Psf:
    """The reading of a kernel that fits an image: as a volume, or as one kernel a channel."""
    axes = axes.replace("Z", "Q") if guessed_depth else axes
    if psf.as_channels is not None:
        count = psf.as_channels.channels
        matches = any(axis in "CS" and n == count for axis, n in zip(axes, shape, strict=True))
        deep = "Z" in axes or "Q" in axes
        if matches and (not deep or count <= MAX_COLOURS):
            return psf.as_channels
    sides = [shape[axes.index(axis)] for axis in "YX"]
    across = [n == 1 for n in psf.size] == [n > 1 for n in sides]
    if across and min(sides) == 1 < max(sides):
        line, other = ("row", "column") if sides[0] == 1 else ("column", "row")
        turned = replace(psf, taps=psf.taps.swapaxes(-1, -2))
        return warned(
            turned, f"the image is one {line} and the kernel one {other}, so that was turned"
        )
    if len(psf.size) < 3 or "Z" in axes or "Q" not in axes:
        return psf
    depth, time = (letter.join(axes.rsplit("Q", 1)) for letter in "ZT")
    return warned(
        psf,
        "the file does not say what its pages are, so they were taken for depth, and the 3-D "
        f"kernel mixes them; --axes {depth} confirms that. For a time-lapse, give --axes {time} "
        "and a flat kernel, such as FILE:plane=focus",
    )


def psf_from_channels(channels: np.ndarray) -> Psf:
    return Psf(trim(np.stack([normalise(channel) for channel in channels])[None]))


def check_side(side: float, planes: float = 1) -> None:
    if side > MAX_SIDE:
        raise SettingsError(f"the kernel would be {side:.0f} pixels wide; the limit is {MAX_SIDE}")
    if planes > MAX_SIDE or planes * side**2 > MAX_VOXELS:
        raise SettingsError(
            f"the kernel would be {planes:.0f} x {side:.0f} x {side:.0f} voxels, which is too large"
        )
