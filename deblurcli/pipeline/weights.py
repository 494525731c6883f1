"""The weight of each pixel, from its noise and from the faults that are found before a solve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate import artefacts, impulses
from deblurcli.estimate.neighbours import fill, ring
from deblurcli.estimate.noise import deviation
from deblurcli.model.blur import Blur
from deblurcli.settings.preset import Resolved
from deblurcli.settings.sections.objective import ResolvedFidelity

_MOST_WEIGHT = 100
"""One pixel with a far smaller error than the others would rule its neighbourhood."""
_SMEAR, _NEARLY = 7, 0.4
"""Demosaicing and JPEG mix a clipped pixel into a square of this side, and into all colours. There,
light above this share of white is only a lower bound too."""


class Observation(NamedTuple):
    data: np.ndarray
    """With its gaps filled in."""
    weight: np.ndarray | None
    clipped: np.ndarray | None
    faults: dict[str, np.ndarray]
    """What was found and masked, by its name for the user."""


def observe(
    data: np.ndarray, variance: np.ndarray | None, blur: Blur, preset: Resolved
) -> Observation:
    """From a plane with NaN in its gaps, which is filled in place."""
    gaps, clipped = np.isnan(data), _clipped(data, preset.fidelity)
    if preset.linear_light and preset.fidelity.clipped_at and clipped.any():
        clipped |= _smeared(clipped) & (data > _NEARLY * preset.fidelity.clipped_at)
    if gaps.all():
        raise InputError("no pixel is usable: all are masked, transparent or not finite")
    missing, faults = gaps, {}
    for name, found in _faults(data, variance, clipped, blur, preset):
        if (found := found & ~missing).any() and not (missing | found).all():
            missing, faults[name] = missing | found, found
    clipped &= ~missing
    if variance is None and not missing.any() and not clipped.any():
        return Observation(data, None, None, faults)
    weight = (~missing).astype(data.dtype)
    if variance is not None:
        weight /= np.maximum(variance, 1 / _MOST_WEIGHT)
    return Observation(fill(data, missing), weight, clipped if clipped.any() else None, faults)


def _clipped(data: np.ndarray, fidelity: ResolvedFidelity) -> np.ndarray:
    clipped = data >= (np.inf if fidelity.clipped_at is None else fidelity.clipped_at)
    for level in fidelity.also_clipped_at:
        # Other pixels may pass through it, but not side by side.
        there = np.isclose(data, level, 1e-6, 0)
        clipped |= there & (sum(ring(there.view(np.uint8))) >= 2)
    return clipped


def _smeared(clipped: np.ndarray) -> np.ndarray:
    from scipy.ndimage import maximum_filter

    return maximum_filter(clipped.any(0, keepdims=True), _SMEAR, axes=(-2, -1))


def _faults(
    data: np.ndarray, variance: np.ndarray | None, clipped: np.ndarray, blur: Blur, preset: Resolved
) -> Iterator[tuple[str, np.ndarray]]:
    noise, fidelity, taps = preset.noise, preset.fidelity, blur.taps
    if noise.type == "impulse" and noise.density:
        if fidelity.reject_outliers and noise.kind == "salt-and-pepper":
            yield IMPULSES, impulses.salt_and_pepper(data)
        elif fidelity.reject_outliers:
            yield IMPULSES, impulses.random_impulses(data, blur, noise.sigma)
        return
    sigma = deviation(noise, data) * (1.0 if variance is None else np.sqrt(variance))
    if fidelity.reject_artefacts:
        lines = artefacts.bad_lines(data, float(np.nanmedian(np.ravel(sigma)[::17])), taps)
        yield "pixels in bad rows or columns", lines
    if fidelity.reject_outliers:
        yield "hot or dead pixels", impulses.hot_pixels(data, sigma, taps)
    if fidelity.reject_artefacts:
        clean = np.where(lines, np.nan, data) if lines.any() else data
        yield (
            "pixels in cosmic rays or dead clusters",
            artefacts.cosmic_rays(clean, sigma, taps, clipped),
        )


IMPULSES = "impulses"
