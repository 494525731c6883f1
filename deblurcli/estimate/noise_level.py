"""The noise level from estimates that fail in different ways, each checked against the others.

The whole spectrum takes dense stars and a kernel's errors for noise. The spectrum of the calmest
parts does not, but is less steady. The finest detail misses noise that resampling has smoothed,
which shows as power where the kernel has left no scene.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.noise import banding
from deblurcli.estimate.regions import View
from deblurcli.estimate.spectrum import Cells, Spectrum, cells_of, fit_spectrum, leak
from deblurcli.runtime.threads import together

_BUSIER = 1.5
"""Noise is everywhere. What exceeds that of the calm parts by more is structure."""
_FINEST = 2.5
"""Demosaicing and compression can leave so many times the noise of the finest detail."""
_PROVEN = 0.8
"""Of the noise that is proven at some frequency, the least that is assumed where it matters."""
POINT_LIKE = 1.0
"""A skew above that of photographs."""


class NoiseLevel(NamedTuple):
    """Deviations, for a pixel of the mean brightness."""

    sigma: float
    """The one to go by."""
    overall: float
    calm: float
    finest: float
    banding: float = 0.0
    """Of the offsets of whole rows and columns."""
    leak: float = 0.0
    """The share of the scene that passes where the kernel should let nothing through."""
    leaked: float = 0.0


class Spectra:
    def __init__(self, views: Sequence[View], kernel: np.ndarray) -> None:
        self.views, self.kernel = [v for v in views if v.grey.shape == views[0].grey.shape], kernel
        detail = np.concatenate(
            [(v.grey - smoothed(v.grey, 7)) * v.regions.usual for v in views], None
        )
        size = np.sqrt(np.mean(np.square(detail)))
        self.skew = float(np.mean(np.square(detail / size) * detail / size)) if size else 0.0

    @cached_property
    def usual(self) -> Cells | None:
        return self._cells([view.regions.usual for view in self.views])

    def given(self, sigma: float, filled: bool) -> tuple[NoiseLevel, Spectrum | None]:
        """For a level that is not to be second-guessed."""
        spectrum = self._fit(self.usual, sigma, filled)
        return NoiseLevel(sigma, sigma, sigma, sigma), spectrum and spectrum._replace(
            unexplained=sigma
        )

    def measure(
        self, finest: float, floor: float, darker: float
    ) -> tuple[NoiseLevel, Spectrum | None]:
        """`darker` is how much less noise the calm parts have for being dark."""
        spectrum, quiet = together(
            lambda: self._fit(self.usual),
            lambda: self._fit(self._cells([view.regions.calm for view in self.views])),
            sum(view.grey.size for view in self.views),
        )
        if spectrum is None or self.usual is None:
            return NoiseLevel(finest, finest, finest, finest), None
        quiet = quiet or spectrum
        overall, calm = max(spectrum.sigma, floor), max(quiet.sigma, floor) * darker
        proven = min(spectrum.unexplained, quiet.unexplained)
        bands = banding([view.grey for view in self.views])
        sigma = math.hypot(
            max(min(overall, max(_BUSIER * calm, _FINEST * finest)), _PROVEN * proven), bands
        )
        if not 0.9 < sigma / spectrum.sigma < 1.1:
            # Where the finest detail is empty, it says nothing of the scene.
            empty = sigma > _FINEST * finest or spectrum.sigma < floor
            spectrum = self._fit(self.usual, sigma, empty) or spectrum
        return NoiseLevel(
            sigma, overall, calm, finest, bands, *leak(self.usual, min(sigma, calm))
        ), spectrum

    def _cells(self, windows: list[np.ndarray]) -> Cells | None:
        """Scaled so that their noise is that of a pixel with the unit variance."""
        cells = cells_of([view.grey for view in self.views], windows, self.kernel)
        if cells is None or not isinstance(self.views[0].variance, np.ndarray):
            return cells
        usual = np.average([view.variance for view in self.views], weights=np.square(windows))
        return cells._replace(power=cells.power / usual)

    def _fit(
        self, cells: Cells | None, sigma: float | None = None, filled: bool = False
    ) -> Spectrum | None:
        return cells and fit_spectrum(cells, sigma, filled, self.skew > POINT_LIKE)
