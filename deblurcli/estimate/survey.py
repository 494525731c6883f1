"""Everything that the automatic settings need to know, measured on a few crops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deblurcli.estimate import impulses
from deblurcli.estimate.artefacts import bad_lines, cosmic_rays
from deblurcli.estimate.levels import quantum
from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import Variance, variance_line, white_sigma
from deblurcli.estimate.noise_level import NoiseLevel, Spectra
from deblurcli.estimate.regions import View, views_of
from deblurcli.estimate.sample import Sample, known_values
from deblurcli.estimate.spectrum import Spectrum
from deblurcli.model.arrays import contrast
from deblurcli.runtime.threads import in_halves, together
from deblurcli.settings.section import chosen
from deblurcli.settings.sections import noise as noises

_NOISE_FLOOR = 2e-3
"""Of the contrast. No kernel is exact enough to trust an image further."""
_MANY_GAPS = 0.02


@dataclass(frozen=True)
class Survey:
    noise: noises.Noise
    spectrum: Spectrum
    mean: float
    contrast: float
    channels: int
    """That hold signal."""
    evenness: float
    """Mean over root mean square of the gradient: near 0.9 for texture, 0.2 for stars."""
    level: NoiseLevel
    skew: float
    """Of the fine detail: near 0 for a photograph, and far above for points of light."""
    gaps: float
    """The share of the pixels that are missing between others."""
    peak: float
    """The kernel's largest tap."""
    volume: bool
    views: Sequence[View]
    live: Sequence[np.ndarray]
    """For each crop of the sample, the channels that its view holds. With none it has no view."""


def survey(sample: Sample, taps: np.ndarray, noise: noises.NoiseSettings) -> Survey:
    """Measure what the `noise` section leaves open. `taps` is (regions, channels, *size)."""
    crops, live = _lively(sample)
    variances = [each[own] for each, own in zip(sample.variances, live, strict=False) if own.any()]
    step = quantum(known_values(crops))
    if noise.type in ("auto", "impulse"):
        noise = _with_impulses(noise, impulses.detect_impulses(crops, step, taps))
    top = sample.levels.highest if sample.levels.clipped else np.inf
    crops = _without_faults(crops, noise, taps, top)
    unclipped = [np.where(c >= top, np.nan, c) for c in crops]
    counted, pixels = noise.type in ("auto", "poisson"), sum(crop.size for crop in crops)
    views, grain = together(
        lambda: views_of(crops, variances, top, white_sigma(unclipped[:1])),
        lambda: (
            variance_line(unclipped, sample.levels.lowest) if counted else None,
            white_sigma(unclipped, variances),
        ),
        pixels,
    )
    line, white = grain
    values = np.concatenate([view.values for view in views])
    mean, spread = float(values.mean()), contrast(values)
    floor = max(_NOISE_FLOOR * spread, min(step / 12**0.5, 0.02 * spread))
    finest = max(white, floor)

    gaps, kernel = float(np.mean([view.gaps for view in views])), taps.mean((0, 1))
    spectra, given = Spectra(views, kernel), _given_sigma(noise, mean)
    if given is None and gaps <= _MANY_GAPS:
        level, spectrum = spectra.measure(finest, floor, _darker(views, line, mean, floor))
    else:
        given = max(finest if given is None else given, _NOISE_FLOOR * spread)
        level, spectrum = spectra.given(given, gaps > _MANY_GAPS)
    sigma = level.sigma
    if spectrum is None:  # Too few pixels to tell, so take the scene for a usual one.
        sinks = min((2 * sigma / spread) ** 2, float(np.square(kernel).sum()))
        spectrum = Spectrum(sigma, max(sinks, float(2 * kernel.max() - 1)), 0.3)
    if isinstance(noise, noises.AutoNoise | noises.PoissonNoise):
        noise = _with_brightness(noise, line, sigma, values)
    return Survey(
        noise=noise.settle(sigma=chosen(noise.sigma, sigma)),
        spectrum=spectrum._replace(sigma=sigma),
        mean=mean,
        contrast=spread,
        channels=len(crops[0]),
        evenness=_evenness(views),
        level=level,
        skew=spectra.skew,
        gaps=gaps,
        peak=float(kernel.max()),
        volume=kernel.ndim == 3,
        views=views,
        live=live,
    )


def _darker(views: Sequence[View], line: Variance | None, mean: float, floor: float) -> float:
    """The noise at the mean brightness over that at the calm parts', or 1 if that is less."""
    if line is None:
        return 1.0
    calm = np.concatenate([view.regions.calm + 1e-9 for view in views], None)
    level = np.average(np.concatenate([view.brightness for view in views], None), weights=calm)
    return (
        max((line.gain * mean + line.base) / max(line.gain * level + line.base, floor**2), 1) ** 0.5
    )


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


def _without_faults(
    crops: list[np.ndarray], noise: noises.NoiseSettings, taps: np.ndarray, top: float
) -> list[np.ndarray]:
    def cleaned(masks: list[np.ndarray]) -> list[np.ndarray]:
        pairs = zip(crops, masks, strict=True)
        return [c if (m | np.isnan(c)).all() else np.where(m, np.nan, c) for c, m in pairs]

    if not isinstance(noise, noises.ImpulseNoise) or not noise.density:
        sigma = white_sigma(crops[:1])

        def faults(crop: np.ndarray) -> np.ndarray:
            found = impulses.hot_pixels(crop, 2 * sigma, taps) | bad_lines(crop, sigma, taps)
            return found | cosmic_rays(crop, 1.5 * sigma, taps, crop >= top)

        return cleaned(in_halves(faults, crops, sum(crop.size for crop in crops)))
    if noise.kind == "salt-and-pepper":
        return cleaned([impulses.salt_and_pepper(crop) for crop in crops])
    rough = 0.05 * contrast(known_values(crops))
    sigma = 1.5 * white_sigma(cleaned([impulses.far_from_median(crop, rough) for crop in crops]))
    return cleaned([impulses.far_from_median(crop, sigma) for crop in crops])


def _given_sigma(noise: noises.NoiseSettings, mean: float) -> float | None:
    if isinstance(noise, noises.PoissonNoise):
        if noise.gain == "auto":
            return None
        photons = max(mean - chosen(noise.offset, 0.0), 0)
        known = "auto" not in (noise.offset, noise.sigma)
        return (noise.gain * photons + chosen(noise.sigma, 0.0) ** 2) ** 0.5 if known else None
    return None if isinstance(noise, noises.AutoNoise) or noise.sigma == "auto" else noise.sigma


def _with_brightness(
    noise: noises.AutoNoise | noises.PoissonNoise,
    line: Variance | None,
    sigma: float,
    values: np.ndarray,
) -> noises.GaussianNoise | noises.PoissonNoise:
    """Settle between Gaussian and Poisson noise that has the level `sigma` at the mean value."""
    mean, (dark, bright) = float(values.mean()), np.percentile(values, [2, 99.5])
    if line:
        fine = line.gain * mean + line.base
        # Coloured noise, which the finest detail does not show, is taken to be uniform.
        line = Variance(line.gain, line.base + (sigma**2 - fine) * (sigma**2 > 1.5 * fine))
    if isinstance(noise, noises.AutoNoise):
        if not line or line.gain * bright + line.base < 2 * (line.gain * dark + line.base):
            return noises.GaussianNoise(sigma=sigma)
        noise = noises.PoissonNoise()
    if not line or noise.gain != "auto":
        photons = max(mean - chosen(noise.offset, min(float(values.min()), 0.0)), sigma / 100)
        gain = chosen(noise.gain, sigma**2 / photons)
        line = Variance(gain, sigma**2 - gain * mean)
    # An offset and read noise shift the line alike, so only one of them can be told.
    offset = chosen(noise.offset, max(chosen(noise.sigma, 0.0) ** 2 - line.base, 0) / line.gain)
    read = chosen(noise.sigma, max(line.base + line.gain * offset, 0) ** 0.5)
    return noises.PoissonNoise(gain=line.gain, offset=offset, sigma=read)


def _evenness(views: Sequence[View]) -> float:
    squares = [np.zeros(0)]
    for view in views:
        if min(view.grey.shape[-2:]) > 1:
            slopes = np.gradient(smoothed(smoothed(view.grey, 3), 5), axis=(-2, -1))
            squares.append(
                np.square(slopes).sum(0)[view.regions.usual > 0.5 * view.regions.usual.max()]
            )
    joined = np.concatenate(squares)
    return float(np.sqrt(joined).mean() / np.sqrt(joined.mean())) if joined.any() else 0.6
