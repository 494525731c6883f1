"""Lights: sources that are far brighter than the scene round them, or than the sensor could record.

No prior for scenes suits them. It would trade a little of a light's peak for a dark ring that is
deeper than all the detail nearby, and take hundreds of steps to do so. So the scene is modelled as
the sum of two parts. The lights are fitted first, with nothing known of them but that they are not
negative. The prior then solves for the rest, to which their glow is a known but noisy background.

The fit is the iteration of Richardson and Lucy, damped where the data are already explained (White,
*Image Restoration Using the Damped Richardson-Lucy Method*). It takes a fixed number of steps in a
window round each light, so a light comes out the same in every tile and frame.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from deblurcli.estimate.neighbours import fill, smoothed
from deblurcli.model.arrays import Window
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.pipeline.reweighting import Uncertain
from deblurcli.settings.sections.objective import ResolvedFidelity
from deblurcli.solvers.methods.richardson_lucy import ANCHOR

_SKIRT = 0.05
"""The share of the level of lights down to which a light's slopes belong to it. Set by hand."""
_CHANCE = 6
"""Derived: noise alone never makes neighbours differ by so many of its deviations."""
_RIM, _GROUND = 5, 11
"""Pixels across the square round a light that shows no ground, and across the squares over which
the ground is averaged. Set by hand."""
_STEPS, _LOOKS = 60, (3, 10, 30)
"""The steps of the fit, and those before which the ground is estimated anew. Set by hand."""
_NARROWING, _FAINTEST = 5, 0.1
"""The first guess is narrowed by this power, and ends at this share of its peak. The iteration
widens a peak far more quickly than it clears away the ghosts round one. Set by hand."""
_DAMPING = 6
"""Variances. A smaller misfit is mostly left alone, so that noise does not break a light up. Set by
hand."""
_UNSUITED = 0.03
"""The share of their glow by which a fit may miss lights. Beyond it, they would break up into dots
in the attempt. Set by hand."""
_STEEPER = 1.3
"""Times the steepest edge away from saturation, which a light's rim must exceed. Set by hand."""
_GLARE = 20
"""Noise deviations. Under a brighter glow the ground is guessed from outside it. Set by hand."""
_OVERSTATED = 0.12
"""Saturation hides a light's shape, and the fit then makes it too wide. So this share of it is left
to the rest, and twice this share of its glow counts as error. Set by hand."""
_DIM = 10
"""Times the contrast. Where the glow is dimmer, the data pull ever less on the light, which would
otherwise take up the detail of the ground. Set by hand."""


class Lights(NamedTuple):
    scene: np.ndarray
    glow: np.ndarray
    """The lights as the image shows them."""
    rest: Uncertain
    """The problem of the rest of the scene."""


def fit_lights(data: Uncertain, settings: ResolvedFidelity) -> Lights | None:
    """Those above the fidelity's level, and those that are saturated by far. None if none is."""
    blur, fidelity, level = data.stated.blur, data.stated.fidelity, settings.lights_above
    if level is None:
        return None
    lit = _above(data.stated, level) | _far_saturated(data)
    if not lit.any() or (covered := ndimage.maximum_filter(lit, _RIM)).all():
        return None
    scene = np.zeros((len(fidelity.data), *blur.scene), blur.dtype)
    ground, overstated = fidelity.target.copy(), np.zeros(blur.image, blur.dtype)
    clipped = np.zeros(ground.shape, bool) if fidelity.clipped is None else fidelity.clipped
    hidden = clipped & covered
    for window, own in _groups(covered, blur.taps.shape[2:]):
        at, part = (slice(None), *window), blur.part(window)
        problem = replace(data.stated, measurement=part, fidelity=fidelity.part(at).scaled(own))
        noise, where = data.deviation[at], (lit[window] & own, covered[window])
        light, beneath = _fit(problem, noise, *where)
        overstated[window][own] = share = _OVERSTATED if (hidden[at] & own).any() else 0.0
        if not share and (error := _kernel_error(problem, light, beneath)) is not None:
            light, beneath = _fit(problem, np.maximum(noise, error), *where)
        sides = zip(window, part.scene, strict=True)
        scene[:, *(slice(side.start, side.start + n) for side, n in sides)] += (1 - share) * light
        np.copyto(ground[at], beneath, where=own)
    glow = np.maximum(blur.apply(scene), 0)
    rest = _rest(data, glow, ground, hidden, overstated, settings.inexact)
    return Lights(scene, glow, rest)


def _rest(
    data: Uncertain,
    glow: np.ndarray,
    ground: np.ndarray,
    hidden: np.ndarray,
    overstated: np.ndarray,
    inexact: float,
) -> Uncertain:
    """The data less the glow. Where that departs from a smooth ground, the glow's own noise or
    error may be the cause, so the variance grows. As much as that error can explain is put down to
    the glow."""
    blur, fidelity = data.stated.blur, data.stated.fidelity
    departure = (fidelity.target - glow - ground) * ~hidden
    error = 2 * (overstated + inexact) * glow
    doubt = data.in_variances(np.maximum(np.minimum(np.abs(departure), glow), error))
    rest = ground + departure - departure.clip(-error, 2 * inexact * glow)
    if isinstance(fidelity, Poisson):
        rest = np.maximum(rest + fidelity.background, 0)
    fidelity = replace(fidelity, data=rest).scaled(~hidden)
    problem = replace(data.stated, fidelity=fidelity, first=blur.guess(ground))
    return data._replace(stated=problem).inflated(1 + smoothed(doubt, _RIM).clip(0))


def _above(problem: Problem, level: float) -> np.ndarray:
    image = problem.fidelity.target
    if not image.max() > level > problem.mean:
        return np.zeros(image.shape[1:], bool)
    height = (smoothed(image, 3).max(0) - problem.mean) / (level - problem.mean)
    return ndimage.binary_propagation(height > 1, mask=height > _SKIRT)


def _far_saturated(data: Uncertain) -> np.ndarray:
    """The saturated pixels near a rim that is too steep for a scene within the sensor's range.

    Derived: the slope of a blurred scene is at most its range times half the sum of the sizes of
    the kernel's own slopes. If other edges are steeper than that, the kernel is too wide to tell.
    """
    fidelity, taps = data.stated.fidelity, data.stated.blur.taps
    if fidelity.clipped is None:
        return np.zeros(fidelity.data.shape[1:], bool)
    image, clipped = fidelity.target, np.logical_or.reduce(fidelity.clipped)
    steep, away = np.zeros_like(clipped), ~ndimage.maximum_filter(clipped, taps.shape[2:])
    for axis in (-2, -1):
        steepest = np.ptp(image) * np.abs(np.diff(taps, 1, axis, 0, 0)).sum((-2, -1)).max() / 2
        slope = np.abs(np.diff(image, 1, axis, image.take([0], axis)))
        usual = _STEEPER * slope.max(initial=0, where=away)
        steep |= (slope > np.maximum(steepest + _CHANCE * data.deviation, usual)).any(0)
    steep &= ndimage.maximum_filter(clipped, 3)
    return clipped & ndimage.maximum_filter(steep, [2 * n + 1 for n in taps.shape[2:]])


def _groups(covered: np.ndarray, size: tuple[int, ...]) -> Iterator[tuple[Window, np.ndarray]]:
    """Round each group of lights whose glows meet, a window and the group's own part of it."""
    groups, _ = ndimage.label(ndimage.maximum_filter(covered, [n + _GROUND for n in size]))
    for number, window in enumerate(ndimage.find_objects(groups), 1):
        yield window, groups[window] == number


def _fit(
    problem: Problem, noise: np.ndarray, lit: np.ndarray, covered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lights in one window, and the ground beneath them."""
    blur, fidelity, image = problem.blur, problem.fidelity, problem.fidelity.target
    step = 1 / (blur.adjoint(np.sign(fidelity.weights())) + ANCHOR)

    def ground_under(glow: np.ndarray | float) -> np.ndarray:
        under = covered | (glow > _GLARE * noise).any(0)
        under = covered if under.all() else under
        return smoothed(fill(image - glow, np.broadcast_to(under, image.shape)), _GROUND)

    ground = ground_under(0.0)
    ahead = light = _first_guess(blur, np.maximum(image - ground, 0) * lit)
    for number in range(_STEPS):
        glow = np.maximum(blur.apply(ahead), 0)
        if number in _LOOKS:
            ground = ground_under(glow)
        missing = -fidelity.residual(glow + ground)
        misfit = smoothed(np.square(missing / noise), _RIM).clip(0)
        missing *= misfit / (misfit + _DAMPING) / (glow + _DIM * problem.contrast)
        before, light = light, ahead * np.maximum(1 + step * blur.adjoint(missing), 0.1)
        # Nesterov's momentum, on the logarithm of the light.
        growth = np.divide(light, before, np.ones_like(light), where=before > 0)
        ahead = light * growth.clip(0.5, 2) ** (number / (number + 3))
    return light, ground_under(glow)


def _kernel_error(problem: Problem, light: np.ndarray, ground: np.ndarray) -> np.ndarray | None:
    """If the kernel does not suit these lights, a deviation at which the fit stops in time."""
    glow = problem.blur.apply(light)
    misfit = smoothed(np.square(problem.fidelity.residual(glow + ground)), _GROUND).clip(0)
    suits = np.vdot(misfit, glow) <= _UNSUITED**2 * np.vdot(smoothed(glow**2, _GROUND), glow)
    return None if suits else np.sqrt(_DAMPING * misfit)


def _first_guess(blur: Blur, excess: np.ndarray) -> np.ndarray:
    guess = blur.adjoint(excess)
    peak = ndimage.maximum_filter(guess, blur.taps.shape[2:], axes=(-2, -1))
    real = guess > np.maximum(_FAINTEST * peak, 1e-6 * guess.max())  # Not the transform's rounding.
    return guess * np.divide(guess, peak, np.zeros_like(guess), where=real) ** _NARROWING
