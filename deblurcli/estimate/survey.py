"""Everything that the automatic settings need to know, measured once on a few crops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deblurcli.estimate import impulses
from deblurcli.estimate.faults import highest_nearby, suspects
from deblurcli.estimate.levels import quantum
from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import NOISE_FLOOR, deviation, white_sigma
from deblurcli.estimate.noise_model import Measured, measure_noise, settled
from deblurcli.estimate.sample import Sample, known_values
from deblurcli.estimate.variance import Variance, finest_variance
from deblurcli.estimate.views import (
    BRIGHT,
    View,
    ordinary_level,
    ordinary_slopes,
    peak_level,
    view_of,
)
from deblurcli.runtime.threads import in_halves
from deblurcli.settings.section import chosen
from deblurcli.settings.sections import noise as noises

_CONTRADICTED = 4
"""The factor by which a stated noise level must be off to draw a warning. Set by hand."""


@dataclass(frozen=True)
class Survey:
    noise: noises.Noise
    sigma: float
    """The noise's deviation at the `mean`."""
    mean: float
    contrast: float
    """These two are the mean and the deviation of the image without its brightest parts."""
    coarse_contrast: float
    """The same after a smoothing that leaves next to no noise."""
    peak: float
    """How far the brightest thousandth of the image stands above the mean."""
    transfer: Sequence[float]
    share: Sequence[float]
    """These two are those of `Spectrum`, from the calmest blocks to the busiest."""
    slope: float
    """The mean size of the gradient, after a light smoothing."""
    evenness: float
    """That over its root mean square: near 0.9 for texture, and less for a few edges."""
    gaps: float
    """The share of the pixels that are missing between others."""
    passed: float
    """The share of white noise's variance that the kernel would let through."""
    volume: bool
    views: Sequence[View]
    live: Sequence[np.ndarray]
    """For each crop of the sample, the channels that its view holds. With none it has no view."""
    warnings: Sequence[str] = ()

    @property
    def channels(self) -> int:
        """Those that hold signal."""
        return self.views[0].channels


def survey(sample: Sample, taps: np.ndarray, asked: noises.NoiseSettings) -> Survey:
    """Measure what the `noise` section leaves open. `taps` is (regions, channels, *size)."""
    crops, live = _lively(sample)
    variances = [each[own] for each, own in zip(sample.variances, live, strict=False) if own.any()]
    step, kernel = quantum(known_values(crops)), taps.mean((0, 1))
    top = sample.levels.highest if sample.levels.clipped else np.inf

    def unsaturated(each: list[np.ndarray]) -> list[np.ndarray]:
        return [np.where(crop >= top, np.nan, crop) for crop in each]

    finest = finest_variance(unsaturated(crops), kernel)
    if asked.type in ("auto", "impulse"):
        asked = _with_impulses(asked, impulses.detect_impulses(crops, finest, taps))
    if isinstance(asked, noises.ImpulseNoise) and asked.density:
        crops, finest = _without_impulses(crops, asked), None
    else:
        crops = _without_suspects(crops, finest, taps, top)
    if finest is None or variances:
        finest = Variance(0.0, white_sigma(unsaturated(crops), variances) ** 2)
    views = [view_of(crop, top) for crop in crops]
    mean, contrast = ordinary_level(views, 3)
    slope, evenness = ordinary_slopes(views)
    gaps = float(np.mean([_scattered(np.isnan(crop)) for crop in crops]))
    floor = max(NOISE_FLOOR * contrast, min(step / 12**0.5, 0.02 * contrast))
    measured = measure_noise(
        views, variances, finest, floor, kernel, gaps, mean + BRIGHT * contrast
    )
    given = getattr(asked, "gain", getattr(asked, "sigma", "auto")) != "auto"
    noise = settled(asked, measured, views)
    sigma = max(float(deviation(noise, np.array(mean))), NOISE_FLOOR * contrast)
    stated = max(float(deviation(noise, np.array(measured.mean))), NOISE_FLOOR * contrast)
    passed = float(np.square(kernel).sum())
    if measured.spectrum:
        transfer, share = measured.spectrum.passband(stated)
    else:  # Too few pixels to tell, so take the scene for a usual one.
        sinks = max(min((2 * sigma / contrast) ** 2, passed), 2 * kernel.max() - 1)
        transfer, share = np.full(6, sinks), np.full(6, 0.3)
    return Survey(
        noise=noise,
        sigma=sigma,
        mean=mean,
        contrast=contrast,
        coarse_contrast=ordinary_level(views, 21)[1],
        peak=peak_level(views) - mean,
        transfer=transfer.tolist(),
        share=share.tolist(),
        slope=slope,
        evenness=evenness,
        gaps=gaps,
        passed=passed,
        volume=kernel.ndim == 3,
        views=views,
        live=live,
        warnings=_contradiction(noise, measured, views, finest, floor) if given else (),
    )


def _contradiction(
    noise: noises.Noise, measured: Measured, views: Sequence[View], finest: Variance, floor: float
) -> list[str]:
    """A warning if the stated level is far above all that the image shows, or far below it."""
    if measured.spectrum is None:
        return []
    level, found = np.array(measured.mean), settled(noises.AutoNoise(), measured, views)
    stated, shown = (float(deviation(each, level)) for each in (noise, found))
    least = min(shown, max(float(finest(level)), 0) ** 0.5)
    if stated > _CONTRADICTED * shown or max(stated, floor) < least / _CONTRADICTED:
        return [
            f"the noise was given as {stated:.3g} at the mean brightness, but the image shows "
            f"about {shown:.3g}; give it in the file's own units, or use --noise auto"
        ]
    return []


def _scattered(missing: np.ndarray) -> float:
    """The share of the pixels that are missing, outside the regions without any data."""
    if not missing.any():
        return 0.0
    among_data = smoothed(missing.astype(np.float32), 5) < 0.9
    return float(missing[among_data].mean()) if among_data.any() else 0.0


def _lively(sample: Sample) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The crops and channels that hold any signal, and for each crop which channels those are."""
    crops = sample.crops
    flat = [crop.reshape(len(crop), -1) for crop in crops]
    live = [np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1) for values in flat]
    kept = [crop[own] for crop, own in zip(crops, live, strict=True) if own.any()]
    return kept or [np.full_like(crops[0][:1], np.append(known_values(crops), 0)[0])], live


def _with_impulses(noise: noises.NoiseSettings, found: impulses.Impulses) -> noises.NoiseSettings:
    if isinstance(noise, noises.ImpulseNoise):
        return noise.replace(
            kind=chosen(noise.kind, found.kind), density=chosen(noise.density, found.density)
        )
    return (
        noises.ImpulseNoise(kind=found.kind, density=found.density) if found.significant else noise
    )


def _masked(crops: list[np.ndarray], masks: list[np.ndarray]) -> list[np.ndarray]:
    pairs = zip(crops, masks, strict=True)
    return [c if (m | np.isnan(c)).all() else np.where(m, np.nan, c) for c, m in pairs]


def _without_suspects(
    crops: list[np.ndarray], finest: Variance | None, taps: np.ndarray, top: float
) -> list[np.ndarray]:
    variance = finest or Variance(0.0, white_sigma(crops[:1]) ** 2)

    def found(crop: np.ndarray) -> np.ndarray:
        level = highest_nearby(crop) if variance.gain else crop
        sigma = np.sqrt(np.maximum(variance(level), variance.gain**2 or np.finfo(float).tiny))
        # Correlated noise shows more along a row than in the finest detail, which is diagonal.
        along = np.abs(np.diff(crop, 2) / sigma[..., 1:-1]).ravel()[::5] / 6**0.5
        sigma *= 1.5 * max(np.median(np.append(along[~np.isnan(along)], 0)), 1)
        return np.any([*suspects(crop, sigma, taps, crop >= top).values()], 0)

    return _masked(crops, in_halves(found, crops, sum(crop.size for crop in crops)))


def _without_impulses(crops: list[np.ndarray], noise: noises.ImpulseNoise) -> list[np.ndarray]:
    if noise.kind == "salt-and-pepper":
        return _masked(crops, [impulses.salt_and_pepper(crop) for crop in crops])
    rough = 0.05 * known_values(crops).std()
    sigma = white_sigma(_masked(crops, [impulses.far_from_median(crop, rough) for crop in crops]))
    return _masked(crops, [impulses.far_from_median(crop, 1.5 * sigma) for crop in crops])
