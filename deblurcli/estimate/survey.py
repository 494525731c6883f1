"""Everything that the automatic settings need to know, measured on a few crops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deblurcli.estimate import impulses
from deblurcli.estimate.neighbours import box_mean, fill
from deblurcli.estimate.noise import Variance, variance_line, white_sigma
from deblurcli.estimate.sample import Sample, known_values, quantum
from deblurcli.estimate.spectrum import Spectrum, fit_spectrum
from deblurcli.model.arrays import contrast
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


def survey(sample: Sample, taps: np.ndarray, noise: noises.NoiseSettings) -> Survey:
    """Measure what the `noise` section leaves open. `taps` is (regions, channels, *size)."""
    crops = _lively(sample.crops)
    step = quantum(known_values(crops))
    if noise.type in ("auto", "impulse"):
        noise = _with_impulses(noise, impulses.detect_impulses(crops, step, taps))
    crops = _without_outliers(crops, noise, taps)
    known = known_values(crops)
    mean, spread = float(known.mean()), contrast(known)
    floor = max(_NOISE_FLOOR * spread, min(step / 12**0.5, 0.02 * spread))
    unclipped = [np.where(c >= sample.levels.highest, np.nan, c) for c in crops]
    white = max(white_sigma(unclipped if sample.levels.clipped else crops), floor)

    gaps = 1 - known.size / sum(crop.size for crop in crops)
    grey = [fill(c.copy(), np.isnan(c)).sum(0) / len(c) ** 0.5 for c in crops]
    given = _given_sigma(noise, mean)
    if gaps > _MANY_GAPS:
        given = white if given is None else given
    given = None if given is None else max(given, _NOISE_FLOOR * spread)
    kernel = taps.mean((0, 1))
    alike = [crop for crop in grey if crop.shape == grey[0].shape]
    spectrum = fit_spectrum(alike, kernel, given, gaps > _MANY_GAPS)
    if spectrum and not given and spectrum.sigma < floor:
        spectrum = fit_spectrum(alike, kernel, floor, filled=True)
    if spectrum is None:  # Too few pixels to tell, so take the scene for a usual one.
        sinks = min((2 * (given or white) / spread) ** 2, float(np.square(kernel).sum()))
        spectrum = Spectrum(white, max(sinks, float(2 * kernel.max() - 1)), 0.3)
    sigma = given or max(spectrum.sigma, floor)

    if isinstance(noise, noises.AutoNoise | noises.PoissonNoise):
        line = variance_line(unclipped, sample.levels.lowest)
        noise = _with_brightness(noise, line, sigma, known)
    else:
        noise = noise.replace(sigma=chosen(noise.sigma, sigma))
    return Survey(
        noise.settle(), spectrum._replace(sigma=sigma), mean, spread, len(crops[0]), _evenness(grey)
    )


def _lively(crops: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Without the crops and channels that hold no signal. One always remains."""
    flat = [crop.reshape(len(crop), -1) for crop in crops]
    varies = [np.fmax.reduce(values, 1) > np.fmin.reduce(values, 1) for values in flat]
    kept = [crop[live] for crop, live in zip(crops, varies, strict=True) if live.any()]
    return kept or [np.full_like(crops[0][:1], np.append(known_values(crops), 0)[0])]


def _with_impulses(noise: noises.NoiseSettings, found: impulses.Impulses) -> noises.NoiseSettings:
    if isinstance(noise, noises.ImpulseNoise):
        return noise.replace(
            kind=chosen(noise.kind, found.kind), density=chosen(noise.density, found.density)
        )
    return (
        noises.ImpulseNoise(kind=found.kind, density=found.density) if found.significant else noise
    )


def _without_outliers(
    crops: list[np.ndarray], noise: noises.NoiseSettings, taps: np.ndarray
) -> list[np.ndarray]:
    def cleaned(masks: list[np.ndarray]) -> list[np.ndarray]:
        pairs = zip(crops, masks, strict=True)
        return [c if (m | np.isnan(c)).all() else np.where(m, np.nan, c) for c, m in pairs]

    if not isinstance(noise, noises.ImpulseNoise) or not noise.density:
        sigma = white_sigma(crops[:1])
        return cleaned([impulses.hot_pixels(crop, 2 * sigma, taps) for crop in crops])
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


def _evenness(crops: Sequence[np.ndarray]) -> float:
    smooth = [box_mean(box_mean(crop, 3), 5) for crop in crops if min(crop.shape[-2:]) > 1]
    if not smooth:
        return 0.6
    squares = np.concatenate(
        [sum(g**2 for g in np.gradient(s, axis=(-2, -1))) for s in smooth], None
    )
    return float(np.sqrt(squares).mean() / np.sqrt(squares.mean())) if squares.any() else 0.6
