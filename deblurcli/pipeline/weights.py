"""The weight of each pixel, from its noise and from the faults that are found before a solve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from deblurcli.errors import InputError
from deblurcli.estimate import faults, impulses
from deblurcli.estimate.neighbours import fill, ring
from deblurcli.estimate.noise import deviation, deviation_map
from deblurcli.model.blur import Blur
from deblurcli.settings.preset import Resolved
from deblurcli.settings.sections.objective import ResolvedFidelity

_MOST_WEIGHT = 100
"""One pixel with a far smaller error than the others would rule its neighbourhood. Set by hand."""
_SMEAR, _NEARLY = 7, 0.4
"""Demosaicing and JPEG mix a clipped pixel into a square of this side, and into all colours. There,
light above this share of white is only a lower bound too. Set by hand."""


class Suspects(NamedTuple):
    """Pixels that are left out of a solve, and what they would count as."""

    places: tuple[np.ndarray, ...]
    values: np.ndarray
    weights: np.ndarray

    def part(self, kept: np.ndarray) -> "Suspects":
        places = tuple(index[kept] for index in self.places)
        return Suspects(places, self.values[kept], self.weights[kept])

    def without(self, glow: np.ndarray) -> "Suspects":
        return self._replace(values=self.values - glow[self.places])


class Observation(NamedTuple):
    data: np.ndarray
    """With its gaps filled in."""
    noise: np.ndarray
    """Each pixel's deviation, without what a variance map adds."""
    weight: np.ndarray | None
    clipped: np.ndarray | None
    suspects: dict[str, Suspects]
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
    missing, masks = gaps, {}
    for name, found in _suspects(data, variance, clipped, blur, preset):
        if (found := found & ~missing).any() and not (missing | found).all():
            missing = missing | found
            if name:
                masks[name] = np.nonzero(found), data[found]
    clipped &= ~missing
    unit = getattr(preset.fidelity, "unit_sigma", None) if preset.noise.type == "poisson" else None
    noise = deviation_map(preset.noise, fill(data, missing))
    if variance is None and not (unit or missing.any() or clipped.any()):
        return Observation(data, noise, None, None, {})
    weight = np.ones_like(data)
    if variance is not None:
        weight /= bounded(variance)
    if unit:
        weight *= unit / noise
    suspects = {name: Suspects(at, values, weight[at]) for name, (at, values) in masks.items()}
    weight[missing] = 0
    return Observation(data, noise, weight, clipped if clipped.any() else None, suspects)


def bounded(variance: np.ndarray) -> np.ndarray:
    """Relative variances as they are used."""
    return np.maximum(variance, 1 / _MOST_WEIGHT)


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


def _suspects(
    data: np.ndarray, variance: np.ndarray | None, clipped: np.ndarray, blur: Blur, preset: Resolved
) -> Iterator[tuple[str | None, np.ndarray]]:
    """Masks with their names. Impulses have none: they are noise, and are not counted."""
    noise, fidelity = preset.noise, preset.fidelity
    if noise.type == "impulse" and noise.density:
        if fidelity.reject_outliers and noise.kind == "salt-and-pepper":
            yield None, impulses.salt_and_pepper(data)
        elif fidelity.reject_outliers:
            yield None, impulses.random_impulses(data, blur, noise.sigma)
    elif fidelity.reject_outliers or fidelity.reject_artefacts:
        level = faults.highest_nearby(data) if noise.type == "poisson" else data
        sigma = deviation(noise, level) * (1.0 if variance is None else np.sqrt(variance))
        found = faults.suspects(data, np.broadcast_to(sigma, data.shape), blur.taps, clipped)
        for name, mask in found.items():
            if fidelity.reject_outliers if name == faults.POINTS else fidelity.reject_artefacts:
                yield name, mask
