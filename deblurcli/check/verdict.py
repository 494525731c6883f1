"""From a result's symptoms to a doubt in plain words, or none."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from deblurcli.check.rivals import race
from deblurcli.check.symptoms import sources, symptoms
from deblurcli.estimate import weight
from deblurcli.estimate.neighbours import seeing
from deblurcli.estimate.regions import View, grey_of
from deblurcli.estimate.rules import fitted
from deblurcli.estimate.sample import Sample
from deblurcli.estimate.survey import Survey
from deblurcli.psf.taps import Psf
from deblurcli.runtime.threads import in_halves

HARM = 0.4
"""The fitted chance of a result worse than its input, from which on it is doubted."""
WRONG_KERNEL = 0.9
"""The fitted chance of a grossly wrong kernel that is a doubt in itself."""
_CLEAR = 0.1
"""If both chances are below this on two crops, the others could hardly turn the mean."""
_LOST = 0.04
"""The share of the sources that may be lost, beyond the few that noise accounts for."""
_LEAST_STARS, _WIDTH = 5, 1.2
"""So many bright stars show that a PSF is off by more than this factor."""
_LEAST_SIDE = 48
"""A smaller crop says too little."""
_STRONGER, _WEAKER = "try a --strength 3 times as large", "try a --strength a third as large"
_CLEAR_LEAD = {"sharp": 0.1, "turned": 0.1, "reversed": 0.01, "narrower": 0.1}
_RIVALS = {
    "sharp": "it looks as if it had no such blur at all",
    "turned": "a mirrored or turned copy fits it better",
    "reversed": "the kernel turned by 180 degrees fits it better",
    "narrower": "a narrower copy fits it better",
}


class Finding(NamedTuple):
    badness: float = 0.0
    """The worst measure over its limit. From 1 on the result is doubtful."""
    doubt: str | None = None
    """What is wrong and what to try."""
    mendable: bool = False
    """Whether another strength could help."""


class Check:
    """Of one channel. What depends on the input alone is measured once."""

    def __init__(
        self,
        sample: Sample,
        survey: Survey,
        psf: Psf,
        extent: tuple[int, ...],
        inexact: bool = False,
    ) -> None:
        """An `inexact` kernel counts as estimated, as when a record repeats a blind run."""
        self.survey, self.psf = survey, psf
        self.estimated = inexact or psf.estimate is not None
        numbers = [number for number, live in enumerate(survey.live) if live.any()]
        self.crops = [
            (number, view, replace(psf, view=(extent, sample.places[number][1])))
            for number, view in zip(numbers, survey.views, strict=False)
            if min(view.grey.shape[-2:]) >= _LEAST_SIDE and np.ptp(view.grey) > 0
        ]
        self.rivals: dict[int, dict[str, float]] = {}

    def measures(self, results: Sequence[np.ndarray]) -> Iterator[dict[str, float]]:
        """For each crop that can be judged. `results` are those of the sample's crops."""

        def measure(crop: tuple[int, View, Psf]) -> dict[str, float]:
            number, view, psf = crop
            if number not in self.rivals:
                self.rivals[number] = race(view, _central(psf, view), self.survey)
            own = symptoms(view, self._grey(results, number), psf, self.survey)
            return weight.measures(self.survey) | self.rivals[number] | own

        for first in range(0, len(self.crops), 2):
            pair = self.crops[first : first + 2]
            yield from in_halves(measure, pair, sum(view.grey.size for _, view, _ in pair))

    def judge(self, results: Sequence[np.ndarray]) -> Finding:
        if not self.crops:
            return Finding()
        measured, odds = [], []
        for crop in self.measures(results):
            measured.append(crop)
            odds.append(fitted("doubts")(crop))
            if len(odds) == 2 and all(expit(v) < _CLEAR for each in odds for v in each.values()):
                break
        harm, kernel = (
            float(expit(np.mean([each[key] for each in odds]))) for key in ("harm", "kernel")
        )
        mean = {key: float(np.mean([each[key] for each in measured])) for key in measured[0]}
        # In a shaken photograph, peaks are parts of the lamps' streaks, and are meant to go.
        shaken = self.estimated and self.survey.channels > 1
        lost = Finding() if shaken else self._lost(results)
        badness = float(max(harm / HARM, kernel / WRONG_KERNEL, lost.badness))
        if badness < 1:
            return Finding(badness)
        if kernel > 0.5:
            return Finding(badness, _blame_kernel(mean, self.estimated))
        return Finding(badness, lost.doubt or _blame_weight(mean), True)

    def judge_sky(
        self, results: Sequence[np.ndarray], widths: Sequence[list[float]], target: float
    ) -> Finding:
        """The sky model has measured its stars against the PSF, which is a more direct test."""
        from deblurcli.priors.sky.locus import stellar_locus

        own = seeing(self.psf.taps.mean((0, 1)))
        if len(widths) >= _LEAST_STARS:
            fwhm, chance = stellar_locus(*np.transpose(widths))
            width = fwhm / own
            if np.sum(chance > 0.5) >= _LEAST_STARS and not 1 / _WIDTH < width < _WIDTH:
                doubt = (
                    f"the stars are clearly {'narrower' if width < 1 else 'wider'} than the kernel"
                )
                return Finding(1.0, f"{doubt}; check its width and pixel scale, or try -k stars")
        lost = self._lost(results)
        if lost.doubt and target > own:
            doubt = f"the input's stars are only {own:.2g} pixels wide, so the result is softer"
            return Finding(lost.badness, f"{doubt}; try a smaller --target-fwhm")
        return lost._replace(mendable=False)

    def _lost(self, results: Sequence[np.ndarray]) -> Finding:
        counts = [
            sources(view, self._grey(results, n), psf, self.survey) for n, view, psf in self.crops
        ]
        found, lost = np.sum([(0, 0), *counts], 0)
        badness = float(lost / (_LOST * found + 2))
        doubt = (
            f"{lost} of {found} stars or spots that were checked came out fainter; "
            f"{_WEAKER}, or give the noise with --noise"
        )
        return Finding(badness, doubt, True) if badness >= 1 else Finding(badness)

    def _grey(self, results: Sequence[np.ndarray], number: int) -> np.ndarray:
        return grey_of(results[number][self.survey.live[number]])


def _central(psf: Psf, view: View) -> np.ndarray:
    regions = psf.regions(view.grey.shape)
    return psf.taps[0 if regions is None else regions[tuple(n // 2 for n in regions.shape)]].mean(0)


def _blame_kernel(mean: dict[str, float], estimated: bool) -> str:
    if estimated:
        return (
            "the estimated kernel may be wrong; compare with the input, or choose one by eye "
            "with `deblur sweep FILE -p photo -k disk:radius=2..12`"
        )
    clear = [name for name, least in _CLEAR_LEAD.items() if mean[name] > least]
    rival = max(clear, key=lambda name: mean[name], default=None)
    why = (
        _RIVALS[rival]
        if rival
        else "the result rings or misses the data as under one that is too wide"
    )
    return (
        f"the image does not seem to show this kernel: {why}; "
        "check the kernel's size and direction, or try -k blind"
    )


def _blame_weight(mean: dict[str, float]) -> str:
    if mean["grain"] > math.log(1.5):
        times = math.exp(mean["grain"])
        return f"the result is {times:.1f} times as grainy as the input; {_STRONGER}"
    if mean["residual"] > math.log(1.2) or mean["coarse residual"] > math.log(1.5):
        return f"the result misses detail in the data; {_WEAKER}, or check the kernel"
    return f"the result overshoots, and may be worse than the input; {_STRONGER}"
