"""How many decibels a kernel would gain on a picture, judged from the picture alone.

No single measure tells. The spectrum shows a kernel's size and zeros but not which way it faces;
sparse gradients show that, but favour no blur at all. So a rule weighs several, and
`training/judging.py` fits it. Levin, Weiss, Durand and Freeman explain that failing in
*Understanding and Evaluating Blind Deconvolution Algorithms*.

The numbers in this file only shape the measures, and are set by hand.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.periodogram import Periodogram
from deblurcli.estimate.rules import log_ratio
from deblurcli.model.basis import corner
from deblurcli.psf.blind.edge_loops import strong_edges
from deblurcli.psf.blind.forms import POINT, recentred, spreads
from deblurcli.psf.blind.latent import LatentImage
from deblurcli.psf.blind.lights import Lights
from deblurcli.psf.blind.pyramid import GreyPlanes

_WEIGHT = 0.03
"""λ of the latent image by which a kernel is judged."""
_DAMPING = {"bold": 0.003, "calm": 0.04}
"""Of two Wiener filters."""
_OWN = (
    *(
        "spectrum",
        "signal",
        "slope",
        "bold variation",
        "bold evenness",
        "bold calm",
        "point lights",
    ),
    *("bold least crisp", "bold most crisp"),
)
_RIVALLED = (
    "spectrum",
    "power law",
    "dips",
    "lit dips",
    "moved",
    "misfit",
    "edges",
    "facing",
    "point lights",
)


class Judge:
    def __init__(self, crop: GreyPlanes, lights: Lights, inked: bool) -> None:
        """For kernels of up to the side of `lights`."""
        self.lights, side, shape = lights, lights.side, crop.stored.shape
        self.latent, self.lit = (
            LatentImage([crop], side, linear, inked) for linear in (False, True)
        )
        self.inked = inked
        latent, tile = self.latent, min(min(shape) - 1, 32 * math.ceil(max(2 * side, 64) / 32))
        trust = latent.trust[corner(shape)]
        self.spectrum, self.lit_spectrum = (
            Periodogram([grey / (grey.std() or 1)], tile, trust / trust.max()) for grey in crop[:2]
        )
        inner = ndimage.minimum_filter(latent.seen, side // 3 | 1, mode="constant")
        self.share = np.square(latent.weight) * (inner if inner.any() else 1)
        self.share /= self.share.sum()
        filters = ndimage.minimum_filter, ndimage.maximum_filter
        self.box = [each(latent.data, max(side // 2, 5)) for each in filters]
        self.own = self._measures(POINT)
        self.best: dict[str, float] = {}

    def race(self, guesses: Sequence[tuple[np.ndarray, str]]) -> list[dict[str, float]]:
        """The measures of each kernel and its kind, also against the best of the first race."""
        rows = [self._alone(*guess) for guess in guesses]
        self.best = self.best or {name: min(row[name] for row in rows) for name in _RIVALLED}
        for row in rows:
            for name, best in self.best.items():
                row[f"{name} behind"] = math.log(0.03 + max(row[name] - best, 0))
        return [row | {f"best {name}": best for name, best in self.best.items()} for row in rows]

    def _alone(self, kernel: np.ndarray, kind: str) -> dict[str, float]:
        """The picture's own, and how the kernel changes them."""
        found = self._measures(kernel)
        narrow, wide = spreads(kernel)
        return {
            **{f"own {name}": self.own[name] for name in _OWN},
            **{name: value - self.own[name] for name, value in found.items()},
            "clipped": math.log(0.003 + self.latent.clipped.mean()),
            "inked": float(self.inked),
            "clutter": self.lights.clutter,
            "pixels": math.log(self.latent.seen.sum()),
            **{name: float(kind == name) for name in ("shake", "lights", "disk", "gaussian")},
            "passed": math.log(np.square(kernel).sum()),
            "narrow": math.log(0.3 + narrow),
            "wide": math.log(0.3 + wide),
        }

    def _measures(self, kernel: np.ndarray) -> dict[str, float]:
        latent, fit = self.latent, self.spectrum.fit(kernel)
        found = {
            "spectrum": math.log(fit.cost + 1e-3),
            "power law": math.log(self.spectrum.fit(kernel, stiffness=1).cost + 1e-3),
            "point lights": math.log(1.02 - self.lights.support(kernel)),
            "signal": fit.share,
            "slope": fit.slope,
        }
        for name, spectrum in (("", self.spectrum), ("lit ", self.lit_spectrum)):
            likeness, depth = spectrum.dips(kernel)
            found |= {f"{name}dips": -likeness, f"{name}depth": math.asinh(2 * depth)}
        kernel, latent.y, self.lit.y = (
            recentred(kernel, self.lights.side),
            latent.data,
            self.lit.data,
        )
        edges = strong_edges(self.lit.solved(kernel, _WEIGHT), self.lit.least, np.float32(_WEIGHT))
        found["lit edges"] = self._log_mean(np.asarray(edges.any(0)) + 0.002)
        found["lit misfit"] = self._log_mean(np.square(self.lit.y - self.lit.again))
        x = latent.solved(kernel, _WEIGHT)
        edges = strong_edges(x, latent.least, np.float32(_WEIGHT))
        misfit = latent.y - latent.again
        better = latent.kernel_for(x, kernel, _WEIGHT, 0.1)
        a, b = (ndimage.gaussian_filter(k, 0.6) for k in (kernel, better))
        found |= {
            "edges": self._log_mean(np.asarray(edges.any(0)) + 0.002),
            "misfit": self._log_mean(np.square(misfit)),
            "fine misfit": self._log_mean(np.square(misfit - smoothed(misfit, 3))),
            "energy": self._log_mean(np.square(misfit) / latent.least + _WEIGHT * edges.any(0)),
            "moved": math.log(0.03 + np.linalg.norm(a - b) / np.linalg.norm(a)),
            "gathered": log_ratio(np.square(b).sum(), np.square(a).sum()),
        }
        ink = np.maximum(latent.floor - x, 0)
        found["ink"] = self.inked * (self._log_mean(ink) - self._log_mean(np.square(ink)) / 2)
        response, data = latent.response, latent.fourier.forward(latent.y)
        for name, damping in _DAMPING.items():
            damped = data / (np.abs(response) ** 2 + damping * latent.rough)
            x = latent.fourier.inverse(damped * response.conj())
            found |= {f"{name} {key}": value for key, value in self._looks(x).items()}
        unfaced = self._lengths(latent.fourier.inverse(damped * np.abs(response)))
        return found | {"facing": found["calm variation"] - self._log_mean(unfaced)}

    def _looks(self, x: np.ndarray) -> dict[str, float]:
        lengths, (low, high) = self._lengths(x), self.box
        variation, quartic = self._log_mean(lengths), np.square(np.square(lengths))
        crisp = [self._crispness(x, axis) for axis in (0, 1)]
        return {
            "variation": variation,
            "evenness": variation - self._log_mean(np.square(lengths)) / 2,
            "calm": 2 * self._log_mean(np.sqrt(lengths)) - variation,
            "peaks": self._log_mean(quartic) / 4 - variation,
            "below": self._log_mean(np.maximum(low - x, 0) + 0.001),
            "above": self._log_mean(np.maximum(x - high, 0) + 0.001),
            "least crisp": min(crisp),
            "most crisp": max(crisp),
        }

    def _crispness(self, x: np.ndarray, axis: int) -> float:
        """The share of a strong edge's rise over three pixels that one pixel has."""
        steps = (np.square(np.roll(x, n, axis) - x) for n in (1, 3))
        near, far = (self._log_mean(np.square(step)) for step in steps)
        return (near - far) / 4

    def _lengths(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt(np.square(strong_edges(x, self.share, np.float32(0))).sum(0))

    def _log_mean(self, values: np.ndarray) -> float:
        return math.log(float((values * self.share).sum()) + 1e-12)
