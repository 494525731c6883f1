"""From the evidence on a result to a doubt in plain words, or none.

The check does not use the noise model or the weight rule, whose mistakes it is there to catch. From
the survey it takes only the crops.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from deblurcli.check.hidden import Lead
from deblurcli.check.rivals import off_centre, race
from deblurcli.check.seeing import other_width
from deblurcli.check.symptoms import light_lost, sources, symptoms
from deblurcli.estimate.neighbours import seeing
from deblurcli.estimate.rules import fitted
from deblurcli.estimate.sample import Sample
from deblurcli.estimate.survey import Survey
from deblurcli.estimate.views import View, grey_of
from deblurcli.psf.taps import Psf
from deblurcli.runtime.threads import in_halves

HARM, WRONG_KERNEL = 0.5, 0.9
"""The fitted chances, of a result worse than its input and of a grossly wrong kernel, from which on
a result is doubted. These limits and all that follow are set by hand."""
_HARM_IN_VOLUMES = 0.75
"""The rule has seen few volumes, and has no hidden pixels to go by there, so it must be surer."""
_CLEAR = 0.1
"""If both chances are below this on two crops, the others could hardly turn the mean."""
_LOST_SOURCES, _LOST_LIGHT = 0.04, 0.1
"""The shares of the stars or spots and of the light that may be lost."""
_SHIFT = 1
"""Pixels off centre, from which on a kernel is doubted. One of even size is off by a half."""
_WORST_MISFIT = 2000
"""Deviations of the noise by which the sky model may miss no pixel."""
_LEAST_SIDE = 48
"""A smaller crop says too little."""
_STRONGER, _WEAKER = "try a --strength 3 times as large", "try a --strength a third as large"
_CLEAR_LEAD = {"sharp": 0.1, "turned": 0.1, "reversed": 0.02, "narrower": 0.1}
_RIVALS = {
    "sharp": "it looks as if it had no such blur at all",
    "turned": "a mirrored or turned copy fits it better",
    "reversed": "the kernel turned by 180 degrees fits it better",
    "narrower": "a narrower copy fits it better",
}


class Finding(NamedTuple):
    doubt: str | None = None
    """What is wrong and what to try."""
    mendable: bool = False
    """Whether another strength could help."""


class Check:
    """Of one channel. What depends on the input alone is measured once."""

    def __init__(
        self, sample: Sample, survey: Survey, psf: Psf, extent: tuple[int, ...], estimated: bool
    ) -> None:
        """`estimated` says that the kernel was found from the image, in this run or an earlier."""
        self.psf, self.estimated, self.live = psf, estimated, survey.live
        numbers = [number for number, live in enumerate(survey.live) if live.any()]
        self.crops = [
            (number, view, replace(psf, view=(extent, sample.places[number][1])))
            for number, view in zip(numbers, survey.views, strict=False)
            if min(view.grey.shape[-2:]) >= _LEAST_SIDE and np.ptp(view.grey) > 0
        ]
        self.flat = len(extent) == 2
        self.rivals: dict[int, dict[str, float]] = {}

    def measures(self, results: Sequence[np.ndarray], behind: Lead) -> Iterator[dict[str, float]]:
        """For each crop that can be judged. The arguments are those of `judge`."""

        def measure(crop: tuple[int, View, Psf]) -> dict[str, float]:
            number, view, psf = crop
            if number not in self.rivals:
                self.rivals[number] = race(view, _narrowest(psf, view))
            shared = {"hidden": behind.mean, "volume": float(not self.flat)}
            return shared | self.rivals[number] | symptoms(view, self._grey(results, number), psf)

        for first in range(0, len(self.crops), 2):
            pair = self.crops[first : first + 2]
            yield from in_halves(measure, pair, sum(view.grey.size for _, view, _ in pair))

    def judge(self, results: Sequence[np.ndarray], behind: Lead) -> Finding:
        """`results` are those of the sample's crops, and `behind` is the lead of a plain smoothing
        over the restoration on hidden pixels."""
        if not self.crops:
            return Finding()
        measured, odds = [], []
        for crop in self.measures(results, behind):
            measured.append(crop)
            odds.append(fitted("doubts")(crop))
            if len(odds) == 2 and all(expit(v) < _CLEAR for each in odds for v in each.values()):
                break
        harm, kernel = (expit(np.mean([each[key] for each in odds])) for key in ("harm", "kernel"))
        harmful = harm >= (HARM if self.flat else _HARM_IN_VOLUMES)
        if self.psf.taps.size == 1:  # The rule's measures are relative to what the blur changes.
            harmful, kernel = False, 0
        mean = {key: float(np.mean([each[key] for each in measured])) for key in measured[0]}
        if shifted := self._shifted():
            return Finding(shifted)
        turned = mean["reversed"] > _CLEAR_LEAD["reversed"]  # Only this measure sees half a turn.
        if turned or kernel >= (0.5 if harmful else WRONG_KERNEL):
            return Finding(_blame_kernel(mean, self.estimated))
        # In a shaken photograph, peaks are parts of the lights' streaks, and are meant to go.
        doubt = None if self.estimated else self._lost_sources(results)
        doubt = doubt or self._lost_light(results)
        if not doubt and (harmful or behind.clear):
            doubt = _blame_weight(mean, behind)
        return Finding(doubt, doubt is not None)

    def judge_sky(
        self, results: Sequence[np.ndarray], misfit: float, target: float, measured: bool
    ) -> Finding:
        """`misfit` is the largest residual, in deviations of the noise. `measured` says that the
        PSF was made from this frame, and so has been tested on it."""
        kernel = self.psf.taps.mean((0, 1))
        if not measured and (doubt := other_width([view for _, view, _ in self.crops], kernel)):
            return Finding(doubt)
        if misfit >= _WORST_MISFIT:
            return Finding(
                f"the model misses the data by up to {misfit:.0f} times their noise, as where the "
                "PSF does not fit a bright star; --save residual shows where"
            )
        own = seeing(kernel)
        lost = self._lost_sources(results)
        if lost and target > own:
            doubt = f"the input's stars are only {own:.2g} pixels wide, so the result is softer"
            return Finding(f"{doubt}; try a smaller --target-fwhm")
        return Finding(self._shifted() or lost)

    def _shifted(self) -> str | None:
        shift = off_centre(self.psf.taps.mean((0, 1)))
        doubt = (
            f"the kernel is off centre, which shifts the result by {shift:g} pixels; "
            "centre it with `deblur kernel PSF --prepare -o centred.tif`"
        )
        return doubt if shift >= _SHIFT else None

    def _lost_sources(self, results: Sequence[np.ndarray]) -> str | None:
        """Not in a volume, where too much of a peak's light comes from beyond the crop."""
        crops = self.crops if self.flat else ()
        counts = [sources(view, self._grey(results, n), psf) for n, view, psf in crops]
        found, lost = np.sum([(0, 0), *counts], 0)
        doubt = (
            f"{lost} of {found} stars or spots that were checked came out fainter; "
            f"{_WEAKER}, or give the noise with --noise"
        )
        return doubt if lost >= _LOST_SOURCES * found + 2 else None

    def _lost_light(self, results: Sequence[np.ndarray]) -> str | None:
        """Not in a volume, whose haze may come from beyond it, nor where lights are saturated."""
        crops = [(n, view) for n, view, _ in self.crops if self.flat and not view.saturated.any()]
        sums = [light_lost(view, self._grey(results, n)) for n, view in crops]
        lost, light = np.sum([(0, 0), *sums], 0)
        if abs(lost) <= _LOST_LIGHT * light:
            return None
        return (
            f"the result has at least {abs(lost) / light:.0%} {'less' if lost > 0 else 'more'} "
            "light than the input; check the bounds, or give the noise with --noise"
        )

    def _grey(self, results: Sequence[np.ndarray], number: int) -> np.ndarray:
        return grey_of(results[number][self.live[number]])


def _narrowest(psf: Psf, view: View) -> np.ndarray:
    """Of the crop's kernels, the one that passes the most, and so rules its finest detail."""
    cells = psf.cells(view.grey.shape)
    kernels = psf.taps[np.unique(cells.nearest()) if cells else [0]].mean(1)
    return max(kernels, key=lambda kernel: float(np.square(kernel).sum()))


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


def _blame_weight(mean: dict[str, float], behind: Lead) -> str:
    if mean["grain"] > math.log(1.5):
        times = math.exp(mean["grain"])
        return f"the result is {times:.1f} times as grainy as the input; {_STRONGER}"
    # White noise keeps a third of its size in a mean of nine pixels, and a scene keeps more.
    if mean["coarse residual"] > math.log(0.5) and mean["grain"] < 0:
        return f"the result misses detail in the data; {_WEAKER}, or check the kernel"
    if behind.clear:
        # A result that is far too smooth predicts them badly too.
        advice = _STRONGER if mean["grain"] > 0 else "compare strengths with `deblur sweep`"
        return f"a plain smoothing predicts hidden pixels better than the result; {advice}"
    return f"the result overshoots, and may be worse than the input; {_STRONGER}"
