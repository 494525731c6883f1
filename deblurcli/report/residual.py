"""The observed image minus the result blurred again, on a crop."""

from dataclasses import replace

import numpy as np
from scipy.signal import fftconvolve

from deblurcli.model import srgb
from deblurcli.model.arrays import mirrored
from deblurcli.model.preparation import recentred
from deblurcli.model.psf import Psf
from deblurcli.pipeline.kernel import suited
from deblurcli.pipeline.source import Source
from deblurcli.report.pair import Pair, Planes, Window
from deblurcli.settings.preset import Preset


def residual(pair: Pair, box: Window, psf: Psf, preset: Preset) -> np.ndarray:
    """Shaped (samples, rows, columns), with NaN where it is not known."""
    before, after = pair.before, pair.after
    psf = suited(psf, before.layout.shape, before.layout.axes)
    if preset.centre_kernel:
        psf = replace(psf, taps=np.array([[recentred(k) for k in region] for region in psf.taps]))
    white = None
    if preset.linear_light:
        white = Source(before.pixels, before.layout.axes, linear_light=True).white
    observed = before.read(box)
    if pair.mask:
        observed[pair.mask.read(box) == 0] = np.nan
    if before.inked and not after.inked:
        observed = before.light(observed)
    taps = psf.taps if len(psf.size) == 3 else psf.taps[:, :, None]
    if psf.channels > 1 and "C" in after.outer:
        taps = taps[:, [after.middle[after.outer.index("C")]]]
    regions = replace(psf, view=(after.extent, box)).regions(observed.shape[1:])
    regions = np.zeros(observed.shape[1:], int) if regions is None else regions
    blurred = np.zeros_like(observed)
    for region in np.unique(regions):
        again = _blurred(after, box, taps[region], preset.boundary, white)
        blurred[:, regions == region] = again[:, regions == region]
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
