"""The few parameters of a Gaussian, a disk or a straight streak, from the blurred image alone.

A disk or a streak leaves evenly spaced zeros in the spectrum, which the cepstrum gathers into one
pit (Cannon, *Blind Deconvolution of Spatially Invariant Image Blurs with Phase*). All numbers in
this file are set by hand.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage, optimize

from deblurcli.estimate.neighbours import smoothed
from deblurcli.estimate.periodogram import Periodogram
from deblurcli.psf.blind.forms import POINT
from deblurcli.psf.blind.latent import LatentImage
from deblurcli.psf.blind.pyramid import GreyPlanes
from deblurcli.psf.models import shapes
from deblurcli.settings.sections.kernels import DiskKernel, GaussianKernel, MotionKernel

Model = GaussianKernel | DiskKernel | MotionKernel


_SHOWN = 0.35
"""The correlation from which a spectrum shows a kernel's dips."""

_LEAST_SHARE = 0.01
"""Of frequencies above the noise. With fewer there is no scene to judge by."""
_SOFTNESS = 0.55
"""The sigma that a sharp photograph usually shows, from its lens and sensor."""
_SHARP_SIGMA = 0.85


def gaussian(crops: Sequence[GreyPlanes], size: int) -> GaussianKernel | None:
    """What bends the spectrum away from a power law, beyond a usual lens. `size` is four sigma."""
    side = min(min(min(crop.stored.shape) for crop in crops) - 1, 128)
    spectrum = Periodogram([crop.stored for crop in crops], side)
    if spectrum.fit(POINT).share < _LEAST_SHARE:
        return None

    def cost(sigma: float) -> float:
        return spectrum.fit(shapes.gaussian(sigma), stiffness=1).cost

    total, _ = _search(cost, 0.3, np.hypot(min(size, 61) / 4, _SOFTNESS), 1.25)
    if total < _SHARP_SIGMA:
        return None
    return GaussianKernel(sigma=round(float(np.sqrt(total**2 - _SOFTNESS**2)), 2))


def taps_of(model: Model) -> np.ndarray:
    return getattr(shapes, model.type)(**model.model_dump(exclude={"type"}))


def magnified(model: Model, factor: float) -> Model:
    key = {"gaussian": "sigma", "disk": "radius", "motion": "length"}[model.type]
    return model.replace(**{key: round(getattr(model, key) * factor, 2)})


def softnesses(finest: bool) -> list[Model]:
    """A Gaussian has no dips to fit, so a few widths are simply tried."""
    return [GaussianKernel(sigma=s) for s in ((0.6, 0.8, 1.05, 1.35) if finest else (1.15, 1.6))]


def disk(spectrum: Periodogram, low: float, high: float) -> DiskKernel:
    def cost(radius: float) -> float:
        return -spectrum.dips(shapes.disk(radius))[0]

    return DiskKernel(radius=round(_search(cost, low, max(high, 1.1 * low), 1.05)[0], 2))


def small_disk(spectrum: Periodogram, high: float) -> DiskKernel:
    """From how the spectrum falls, since noise may hide even the first dip."""
    radius, _ = _search(lambda r: spectrum.fit(shapes.disk(r), stiffness=1).cost, 0.8, high, 1.15)
    return DiskKernel(radius=round(radius, 2))


def motion(spectrum: Periodogram, width: float, ends: np.ndarray | None = None) -> MotionKernel:
    """`ends` are rows and columns that the streak may span."""

    def polar(end: np.ndarray) -> tuple[float, float]:
        length = float(np.clip(np.hypot(*end), 2.5, max(width, 3)))
        return length, float(np.degrees(np.arctan2(-end[0], end[1])))

    def cost(end: np.ndarray) -> float:
        return -spectrum.dips(shapes.motion(*polar(end)))[0]

    end = min(_streak_ends(spectrum, width) if ends is None else ends, key=cost)
    options = {"initial_simplex": end + 0.7 * np.eye(3, 2), "xatol": 0.08, "fatol": 1, "maxfev": 30}
    length, angle = polar(optimize.minimize(cost, end, method="Nelder-Mead", options=options).x)
    return MotionKernel(length=round(length, 2), angle=round(angle % 180, 1))


def refitted(model: Model, spectrum: Periodogram) -> Model:
    """Near where it is, if this spectrum shows its dips."""
    near = model
    if model.type == "disk":
        near = disk(spectrum, model.radius / 1.06, model.radius * 1.06)
    if model.type == "motion":
        turn = np.radians(model.angle)
        end = model.length * np.array([[-np.sin(turn), np.cos(turn)]])
        near = motion(spectrum, 1.2 * model.length, end)
    return near if spectrum.dips(taps_of(near))[0] > _SHOWN else model


def smoothest_line(latent: LatentImage, length: float) -> MotionKernel:
    """Along the direction in which the picture has the least fine detail."""
    slopes = np.array(np.gradient(latent.data - smoothed(latent.data, 5)))
    slopes *= latent.weight * latent.counted.all(0) / latent.least**0.25
    down, across = np.linalg.eigh(np.einsum("ayx,byx->ab", slopes, slopes))[1][:, 0]
    return MotionKernel(
        length=max(length, 1), angle=float(np.degrees(np.arctan2(-down, across))) % 180
    )


def _streak_ends(spectrum: Periodogram, width: float) -> np.ndarray:
    """Rows and columns that a streak may span: the cepstrum's pits, and a fan of lengths."""
    cepstrum = ndimage.gaussian_filter(spectrum.cepstrum(), 0.5)
    ends = np.moveaxis(np.indices(cepstrum.shape), 0, -1) - len(cepstrum) // 2
    length = np.linalg.norm(ends, axis=-1)
    pits = cepstrum == ndimage.minimum_filter(cepstrum, 3)
    pits &= (ends[..., 0] >= 0) & (length >= 2) & (length <= width + 1)
    deepest = ends[pits][np.argsort((cepstrum * np.sqrt(length))[pits])[:12]]
    turns = np.arange(8) * np.pi / 8
    return np.vstack([deepest, *(n * np.c_[np.sin(turns), np.cos(turns)] for n in (3, 6))])


def _search(
    cost: Callable[[float], float], low: float, high: float, step: float
) -> tuple[float, float]:
    """The best value and its cost: on a ladder of ratio `step`, then between its rungs."""
    ladder = np.geomspace(low, high, 3 + int(np.log(high / low) / np.log(step)))
    best = int(np.argmin([cost(value) for value in ladder]))
    bounds = ladder[max(best - 1, 0)], ladder[min(best + 1, len(ladder) - 1)]
    result = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 0.01})
    return float(result.x), float(result.fun)
