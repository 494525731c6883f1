"""The search for a kernel of unknown kind and size, from coarse scales to fine ones.

At a few scales, the stages, fresh guesses of each kind meet the best of the stage before, and a
judge picks those that go on. So each blur is first seen where it is a few dozen pixels wide, and a
guess that only fits a coarse scale is refuted by a finer one. Going from coarse to fine follows
Fergus, Singh, Hertzmann, Roweis and Freeman, *Removing Camera Shake from a Single Photograph*.

All numbers in this file are set by hand.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.estimate.rules import fitted
from deblurcli.psf.blind import parametric
from deblurcli.psf.blind.forms import likeness, reach, recentred, rescaled, spreads
from deblurcli.psf.blind.judge import Judge
from deblurcli.psf.blind.latent import LatentImage, Schedule
from deblurcli.psf.blind.lights import Lights
from deblurcli.psf.blind.parametric import Model
from deblurcli.psf.blind.pyramid import RATIO, Pyramid

KINDS = ("shake", "disk", "motion", "gaussian")
_STAGES = {5: 27, 3: 27, 1: 27, 0: 17}
"""By level, the side of the fresh guesses."""
_CROP, _LAST_CROP = 272, 560
_WIDEST = 66, 44
"""A free form or a model that would be wider at the next stage is not judged again."""
_ALIKE = 0.97
_UNSPOILT = 0.9
"""A kernel from point lights is refined only if it stays so much like them."""
_KEPT, _HOPEFUL = 3, 0.1
"""So many guesses go on, if they promise so many decibels."""
_SPOT = np.outer([1, 2, 1], [1, 2, 1]) / 16


class Guess(NamedTuple):
    level: int
    taps: np.ndarray
    """At that level."""
    model: Model | None = None
    """At that level too. None for a free form."""
    gain: float = 0.0
    lit: bool = False
    """Whether it was read off point lights, whose streaks a latent image may take for lines."""

    @property
    def kind(self) -> str:
        return self.model.type if self.model else "lights" if self.lit else "shake"


Verdict = Callable[[Judge, Sequence[Guess]], list[float]]


def _by_rule(judge: Judge, guesses: Sequence[Guess]) -> list[float]:
    rows = judge.race([(guess.taps, guess.kind) for guess in guesses])
    return [fitted("pages" if judge.inked else "kernels")(row)["gain"] for row in rows]


def search(
    pyramid: Pyramid, kinds: Collection[str], size: int, verdict: Verdict = _by_rule
) -> list[Guess]:
    """The best guesses, in order. None is wider than `size` at full scale."""
    guesses: list[Guess] = []
    too_wide: list[Guess] = []
    judges: dict[int, Judge] = {}
    for level, side in _stages(pyramid, size):
        kept = [guess for guess in _leaders(guesses) if guess.gain > _HOPEFUL]
        fitting = [g for g in kept if _side(g, level, size) <= _WIDEST[g.model is not None]]
        if kept and kept[0] is not next(iter(fitting), None):
            break
        too_wide += (guess for guess in kept if not any(guess is each for each in fitting))
        kept = [carried(pyramid, guess, level, size) for guess in fitting]
        widest = max([side, *(2 * int(reach(guess.taps)) + 3 for guess in kept)])
        crop = pyramid.crops(level, max(_CROP, 6 * widest))[0]
        judge = Judge(crop, Lights(pyramid, level, widest), pyramid.inked)
        guesses = [
            *(_refitted(g, judge) for g in kept),
            *_fresh(pyramid, judge, level, side, kinds),
        ]
        if not guesses:
            continue
        guesses = [
            g._replace(gain=v) for g, v in zip(guesses, verdict(judge, guesses), strict=True)
        ]
        guesses[len(kept) :] = _leaders(guesses[len(kept) :])
        guesses = _leaders([_in_all(guess, judges, verdict) for guess in guesses])
        judges[level] = judge
    return sorted([*guesses, *too_wide], key=lambda guess: -guess.gain)


def _stages(pyramid: Pyramid, size: int) -> list[tuple[int, int]]:
    stages, covered = [], 0.0
    for level, side in reversed(_STAGES.items()):
        if covered < size and (not level or pyramid.shortest / RATIO**level >= 48):
            stages.append((level, min(side, int(size / RATIO**level) | 1)))
        covered = side * RATIO**level * 1.15
    return stages[::-1]


def _leaders(guesses: Sequence[Guess]) -> list[Guess]:
    """The best few that differ, in order."""
    leaders: list[Guess] = []
    for guess in sorted(guesses, key=lambda guess: -guess.gain):
        own = (each for each in leaders if each.kind == guess.kind)
        if len(leaders) < _KEPT and all(likeness(each.taps, guess.taps) < _ALIKE for each in own):
            leaders.append(guess)
    return leaders


def _in_all(guess: Guess, judges: dict[int, Judge], verdict: Verdict) -> Guess:
    """With its gains at the two stages before added, since a wide blur shows best there."""
    gain = guess.gain
    for level, judge in list(judges.items())[-2:]:
        taps = rescaled(guess.taps, RATIO ** (guess.level - level))
        if spreads(taps)[1] > 0.8 and verdict is _by_rule:
            gain += verdict(judge, [guess._replace(level=level, taps=taps)])[0]
    return guess._replace(gain=gain)


def _fresh(
    pyramid: Pyramid, judge: Judge, level: int, side: int, kinds: Collection[str]
) -> Iterator[Guess]:
    models: list[Model] = []
    if "disk" in kinds:
        models.append(parametric.disk(judge.spectrum, 1.4 if level == 0 else 2.2, side / 2))
        if level == 0 and "gaussian" not in kinds:  # Which would stand in for it.
            models.append(parametric.small_disk(judge.spectrum, min(side / 2, 4)))
    if "gaussian" in kinds and level < 5:
        models += parametric.softnesses(level == 0)
    if {"motion", "shake"} & set(kinds):
        streak = parametric.motion(judge.spectrum, side)
        models += [streak] * ("motion" in kinds)
    yield from (Guess(level, parametric.taps_of(model), model) for model in models)
    if "shake" in kinds:
        if (seen := judge.lights.kernel()) is not None:
            yield Guess(level, seen, lit=True)
        yield _grown(pyramid, None, level, side)
        # A point is a poor start among point lights, whose streaks pass for sharp lines.
        line = parametric.smoothest_line(judge.latent, 0.65 * side)
        yield _grown(pyramid, parametric.taps_of(line), level, side)
        line = streak if streak.length > 0.3 * side else line
        yield _grown(pyramid, parametric.taps_of(line), level, side, linear=True)


def _grown(
    pyramid: Pyramid, line: np.ndarray | None, level: int, side: int, linear: bool = False
) -> Guess:
    """From a spot at a much coarser scale, or from a line at half the scale."""
    coarser = max(round(np.log(side / (5 if line is None else 13)) / np.log(RATIO)), 0)
    kernel, zoom = (_SPOT, 1.0) if line is None else (line, RATIO**-coarser)
    last, ridge = (0.022, 0.3) if line is None else (0.03, 0.2)
    for up in range(coarser, -1, -1):
        own, weight = max(round(side / RATIO**up) | 1, 3), last * 5 ** (up / 5)
        latent = LatentImage(
            pyramid.crops(level + up, 208 if up else _CROP), own, linear, pyramid.inked
        )
        schedule = Schedule(1.4 * weight, weight, 7 if up > 1 else 5, ridge)
        kernel, zoom = latent.refined(rescaled(kernel, zoom, own), schedule), RATIO
    return Guess(level, kernel)


def _side(guess: Guess, level: int, size: int) -> int:
    """With room to grow."""
    wanted = 2 * int(1.1 * (reach(guess.taps) + 1) * RATIO ** (guess.level - level)) + 3
    return min(wanted, int(size / RATIO**level) | 1)


def carried(pyramid: Pyramid, guess: Guess, level: int, size: int, linear: bool = False) -> Guess:
    """To a finer level."""
    if guess.model is not None:
        model = parametric.magnified(guess.model, RATIO ** (guess.level - level))
        return Guess(level, parametric.taps_of(model), model, guess.gain)
    if guess.lit and level < guess.level:
        side = _side(guess, level, size)
        taps = rescaled(guess.taps, RATIO ** (guess.level - level), side)
        return guess._replace(level=level, taps=Lights(pyramid, level, side).kernel_like(taps))
    for step in range(guess.level - 1, level - 1, -1):
        side = _side(guess, step, size)
        latent = LatentImage(pyramid.crops(step, max(_CROP, 6 * side)), side, linear, pyramid.inked)
        kernel = latent.refined(rescaled(guess.taps, RATIO, side), Schedule(0.03, 0.02, 4, 0.1))
        guess = Guess(step, recentred(kernel, side), None, guess.gain)
    return guess


def _refitted(guess: Guess, judge: Judge) -> Guess:
    if guess.model is None:
        return guess
    model = parametric.refitted(guess.model, judge.spectrum)
    return guess._replace(taps=parametric.taps_of(model), model=model)


def finished(pyramid: Pyramid, guess: Guess, size: int, linear: bool) -> Guess:
    """At full scale, with weaker edges and more of the picture."""
    guess = carried(pyramid, guess, 0, size, linear)
    if guess.model is not None:
        return guess
    side = _side(guess, 0, size)
    latent = LatentImage(pyramid.crops(0, max(_LAST_CROP, 6 * side)), side, linear, pyramid.inked)
    kernel = latent.refined(recentred(guess.taps, side), Schedule(0.02, 0.006, 8, 0.03))
    refined = guess._replace(taps=recentred(kernel, side), lit=False)
    if not guess.lit:
        return refined
    before, after = (ndimage.gaussian_filter(each.taps, 1) for each in (guess, refined))
    return refined if likeness(before, after) > _UNSPOILT else guess
