"""Scene and noise told apart in the power spectrum.

The power that a group of blocks shows is |K|²·S + N. The kernel's transfer function K is known.
The scene's power S falls smoothly with frequency, and each group has an amplitude and a slope of
its own. The noise's power N is nearly the same in all groups, and is flat unless the data insist
that it is not, as they do after resampling, demosaicing, compression or back projection.
Frequencies that the kernel blocks show N alone.

The fit maximises the likelihood of the logarithms of the powers, after Whittle, *Estimation and
Information in Stationary Time Series*.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from deblurcli.estimate.blocks import Spectra

_KNOTS = np.log([0.03, 0.06, 0.11, 0.18, 0.26, 0.34, 0.42, 0.5, 0.62])
"""In cycles a pixel. log S and log N are linear between them."""
_FILLED_UP_TO = 0.13
"""Above this frequency, filling in many pixels changes the spectrum. Set by hand."""
_TYPICAL = slice(2, 5)
"""The groups whose noise stands for all: neither the calmest nor the busiest."""
_USUAL_SLOPE = -0.5
"""Of the log power of a photograph's gradient against the log frequency. Set by hand."""
_SCATTER = {"scene": 0.1, "noise": 0.01}
"""The variance by which real log powers stray from a smooth curve. Set by hand."""
_FIRMNESS = {"bend": 3.0, "slope": 0.7, "tilt": 2.0, "colour": 8.0, "level": 5.0, "binomial": 3.0}
"""Reciprocal deviations of the fit's Gaussian priors, which `_priors` explains. Set by hand."""


class Spectrum(NamedTuple):
    """What the fit found. Arrays are shaped (groups, cells), like the powers."""

    spectra: Spectra
    scene: np.ndarray
    """|K|²·S."""
    noise: np.ndarray

    @property
    def sigma(self) -> float:
        """The deviation of the white noise that would do the same harm.

        A prior must remove the strongest noise in the band that it keeps, so each frequency counts
        as at least as noisy as the lower ones.
        """
        rising, strongest = np.argsort(self.spectra.frequency), np.empty_like(self.noise)
        strongest[:, rising] = np.maximum.accumulate(self.noise[:, rising], 1)
        return float(np.sqrt(self._where_unsure(strongest)[_TYPICAL].mean()))

    @property
    def correlation(self) -> float:
        """Between the noise of neighbouring pixels."""
        members, cosine = self.spectra.members, self.spectra.cosine
        own = np.average(cosine, weights=members * self.noise[_TYPICAL.start])
        return float(own - np.average(cosine, weights=members))  # The cells lack the axes.

    @property
    def beyond_kernel(self) -> float:
        """By how much more |K|² falls than the noise does, from low to middle frequencies."""
        ratio = np.log(self.noise[_TYPICAL.start] / self.spectra.transfer)
        low, middle = (np.exp(-np.square((self.spectra.frequency - f) / 0.05)) for f in (0.05, 0.3))
        return float(np.exp(np.average(ratio, weights=middle) - np.average(ratio, weights=low)))

    def passband(self, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        """For each group under white noise of this level: |K|² where its scene sinks into the
        noise, and the share of all frequencies at which the scene is above it."""
        # Noise that was measured beyond this level can only be scene.
        scene = self.scene + self.noise * max(1 - (1.1 * sigma / self.sigma) ** 2, 0)
        white = Spectrum(self.spectra, scene, np.full_like(scene, sigma**2))
        share = np.average(scene / (scene + sigma**2), 1, self.spectra.members)
        return white._where_unsure(self.spectra.transfer), share

    def _where_unsure(self, values: np.ndarray) -> np.ndarray:
        """Geometric means, weighted by the noise that a Wiener filter passes where it hesitates."""
        clear = self.scene / (self.scene + self.noise)
        harm = self.spectra.members * clear**2 * (1 - clear) * self.noise / self.spectra.transfer
        harm += np.finfo(float).tiny
        return np.exp((harm * np.log(values)).sum(1) / harm.sum(1))


class _Unknowns(NamedTuple):
    """Rows of the identity matrix, each of which picks one unknown. All are logarithms."""

    scene: np.ndarray
    noise: np.ndarray
    """These two at the knots."""
    binomial: np.ndarray
    """The power to which the noise has passed through an interpolation between neighbours."""
    amplitude: np.ndarray
    tilt: np.ndarray
    level: np.ndarray
    """These three for each group: its scene's amplitude and slope, and its noise's level."""


def fit_spectrum(spectra: Spectra, sigma: float | None = None) -> Spectrum:
    """`sigma` is the white noise of an image in which so many pixels were filled in that only its
    lowest frequencies can be believed."""
    groups, knots = len(spectra.power), len(_KNOTS)
    sizes = np.cumsum([knots, knots, 1, groups, groups, groups])
    x = _Unknowns(*np.split(np.eye(sizes[-1]), sizes[:-1]))
    frequency, interpolation = np.log(spectra.frequency), np.log(spectra.binomial)
    curve = np.stack([np.interp(frequency, _KNOTS, unit) for unit in np.eye(knots)], 1)
    # Each maps the unknowns to a log power, for every group and cell.
    scene = (
        curve @ x.scene + x.amplitude[:, None] + x.tilt[:, None] * (frequency - _KNOTS[2])[:, None]
    )
    noise = curve @ x.noise + interpolation[:, None] * x.binomial + x.level[:, None]
    passed = spectra.transfer / spectra.laplacian

    # A mean of n independent powers has a gamma distribution. The window links neighbouring ones.
    count = np.maximum(spectra.blocks[:, None] * spectra.members / 1.5, 1)
    observed = np.log(spectra.power) - digamma(count) + np.log(count)
    trusted = spectra.frequency < (_FILLED_UP_TO if sigma else np.inf)
    free = ~np.vstack([x.noise, x.binomial, x.level]).any(0) | (sigma is None)
    coarse = spectra.frequency <= max(0.1, spectra.frequency.min())
    amplitudes = np.median((observed - np.log(passed))[:, coarse], 1) @ x.amplitude

    def fit(start: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The cost and the two powers, by damped Gauss-Newton steps with Student's weights."""
        model = amplitudes + start
        for step in range(30):
            signal, floor = passed * np.exp(scene @ model), np.exp(noise @ model)
            clear, misfit = signal / (signal + floor), observed - np.log(signal + floor)
            variance = 1 / count + _SCATTER["scene"] * clear**2 + _SCATTER["noise"]
            weight = trusted / np.sqrt(variance + misfit**2 / 6 * (step > 4))
            slopes = (noise + clear[..., None] * (scene - noise)) * weight[..., None]
            rows, usual = _priors(x, model)
            jacobian = np.vstack([slopes.reshape(-1, len(model)), rows]) * free
            wanted = np.append(weight * misfit, usual - rows @ model)
            normal = jacobian.T @ jacobian + 0.3 * np.eye(len(model))
            move = np.linalg.solve(normal, jacobian.T @ wanted)
            model = model + move / max(1, np.abs(move).max() / 2)
            if step > 5 and np.abs(move).max() < 0.03:
                break
        cost = trusted * (6 * np.log1p(misfit**2 / variance / 6) + np.log(variance))
        return cost.sum() + np.square(wanted[misfit.size :]).sum(), signal, floor

    if sigma:
        return Spectrum(spectra, *fit(2 * np.log(sigma) * x.noise.sum(0))[1:])
    # Noise can pass for a scene, so it starts in turn as white, as interpolated, and, if the
    # spectrum is still falling at its end, as all that the calmest blocks show.
    fine = spectra.frequency >= min(0.25, spectra.frequency.max())
    starts = [
        np.percentile((observed[2] - n * interpolation)[fine], 25) * x.noise.sum(0)
        + n * x.binomial[0]
        for n in (0, 1)
    ]
    calm = observed[0] @ (curve + 1e-9) / (curve + 1e-9).sum(0)
    if calm[-1] < calm[-4] - 1:
        starts.append(np.minimum(calm, calm[3]) @ x.noise)
    return Spectrum(spectra, *min(map(fit, starts), key=lambda each: each[0])[1:])


def _priors(x: _Unknowns, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows whose products with the unknowns should be near these values, each within 1."""
    slopes, rises = np.diff(x.scene, axis=0) / np.diff(_KNOTS)[:, None], np.diff(x.noise, axis=0)
    fall, firm = np.maximum((x.noise[0] - x.noise[1:]) @ model, 0), _FIRMNESS
    priors = (
        (np.diff(slopes, axis=0), 0, firm["bend"]),
        # A field of points has the slope 2, and no scene has more.
        (slopes, _USUAL_SLOPE, firm["slope"] * np.where(slopes @ model > 2, 12, 1)),
        (x.tilt, 0, firm["tilt"]),
        # Once the noise has fallen, it may as well fall far.
        (rises, 0, firm["colour"] / np.sqrt(fall + fall**2 + 0.15)),
        (np.diff(x.level, axis=0), 0, firm["level"]),
        (x.binomial, 0, firm["binomial"] * np.where(x.binomial @ model < 0, 20, 1)),
        # These two only fix what the groups' own factors leave open.
        (x.scene[2:3], 0, 1),
        (x.level[2:3], 0, 10),
    )
    scaled = [(rows, value, np.broadcast_to(each, len(rows))) for rows, value, each in priors]
    return (
        np.vstack([rows * each[:, None] for rows, _, each in scaled]),
        np.hstack([value * each for _, value, each in scaled]),
    )
