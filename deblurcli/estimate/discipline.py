"""Which shipped preset suits a picture, judged by its format, its metadata and then its content."""

from typing import NamedTuple

import numpy as np

from deblurcli.estimate.neighbours import ring, robust_rms, smoothed
from deblurcli.files.formats.table import FORMATS, is_fits
from deblurcli.files.picture import Picture
from deblurcli.files.rendering import white_of
from deblurcli.image.source import Source

PRESETS = ("photo", "microscopy", "astronomy")
_CAMERAS = ("jpeg", "heic", "avif", "webp", "raw")
_MICROSCOPES = ("nd2", "czi", "lif", "dv", "lsm", "stk")
_SCANNERS = ("dicom", "nii", "nii.gz")
_SIDE = 1024
"""Of the middle of a picture, in which stars are sought. This and all below are set by hand."""
_CLEAR, _FEWEST_STARS = 8, 10
"""A star stands so many deviations of the background above it, and a sky has so many."""
_EMPTY = 0.85
"""Of a sky's pixels, the share that lies in the lowest twentieth of its range."""
_REACH = 7
"""Pixels from a star's peak within which its light halves in every direction."""
_POINTS = 0.6
"""Of a sky's clear peaks, the share that are such stars."""


class Suited(NamedTuple):
    preset: str | None
    """None if that cannot be told."""
    reason: str
    """What the file is, as in `a JPEG photograph`; or else why it cannot be told."""


def suited_by_format(format: str | None) -> Suited | None:
    """Where the format alone tells, so that the file need not be read."""
    if is_fits(format):
        return Suited("astronomy", "an astronomical image, by its format")
    if format in _MICROSCOPES:
        return Suited("microscopy", "a microscope's image, by its format")
    return Suited("photo", "a photograph, by its format") if format in _CAMERAS else None


def suited_preset(picture: Picture) -> Suited:
    if by_format := suited_by_format(picture.format):
        return by_format
    if picture.format in _SCANNERS:
        return Suited(None, "a medical image does not state its blur")
    stated, flat = picture.metadata, picture.axes in ("YX", "YXS")
    if any(any(optics) for optics in stated.optics):
        return Suited("microscopy", "a microscope's image, by the optics that it states")
    if not flat:
        if stated.spacing or stated.channel_names or stated.microscope or "Z" in picture.axes:
            return Suited("microscopy", "a microscope's stack, by its axes")
        return Suited(None, "it does not say what its planes are")
    if stated.spacing or stated.microscope:
        return Suited(None, "it states a pixel size, but no optics")
    if picture.pixels.itemsize > 1 and _is_starry(Source(picture.pixels, picture.axes)):
        return Suited("astronomy", "an image of the sky, by its stars")
    coloured = picture.axes == "YXS" and picture.pixels.shape[-1] == 3
    drawn = picture.pixels.dtype == np.uint8 and FORMATS[picture.format].bare and coloured
    if (white_of(picture) or drawn) and not stated.keeps_gaps:
        return Suited("photo", "a photograph, by its type")
    return Suited(None, "it holds measured values, but does not say of what")


def _is_starry(source: Source) -> bool:
    """Whether it is mostly empty, and most of its clear peaks are points."""
    box = tuple(
        slice(max((n - _SIDE) // 2, 0), min((n + _SIDE) // 2, n)) for n in source.layout.extent
    )
    grey = source.grey((), box)
    if min(grey.shape) < 8 * _REACH or not np.isfinite(grey).any():
        return False
    grey = smoothed(np.nan_to_num(grey, nan=float(np.nanmedian(grey))), 3)
    if np.mean(grey < np.percentile(grey, 1) + np.ptp(grey) / 20) < _EMPTY:
        return False
    height = grey - smoothed(grey, 6 * _REACH + 1)
    noise = robust_rms(height - np.median(height), 2.5)
    peaks = (height > _CLEAR * noise) & (height >= np.max(ring(height), 0))
    rows, columns = np.nonzero(peaks[_REACH:-_REACH, _REACH:-_REACH])
    turns = np.exp(2j * np.pi * np.arange(16) / 16)[:, None] * _REACH + _REACH * (1 + 1j)
    around = height[rows + turns.imag.round().astype(int), columns + turns.real.round().astype(int)]
    points = around.max(0, initial=-np.inf) < height[rows + _REACH, columns + _REACH] / 2
    return bool(points.sum() >= max(_FEWEST_STARS, _POINTS * len(points)))
