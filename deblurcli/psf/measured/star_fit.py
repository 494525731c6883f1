"""A point spread function from a flat star field, however faint or crowded.

The stars are fitted with a first guess, so that each can be seen without its neighbours. A Moffat
profile is fitted to their mean. The PSF is that mean where it differs from the profile by more than
its noise, and the profile elsewhere, which gives it wings. Then the stars are fitted again.
"""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial import KDTree

from deblurcli.errors import SettingsError
from deblurcli.estimate.levels import FULL_SCALES, levels_of
from deblurcli.estimate.neighbours import fill, ring, seeing
from deblurcli.estimate.noise import white_sigma
from deblurcli.model.arrays import Window
from deblurcli.priors.sky.field import Field
from deblurcli.priors.sky.star_loops import FLUX
from deblurcli.psf.measured.star_choice import SIGMAS, choose_stars
from deblurcli.psf.models import optics

_ROUNDS = 3
FEWEST = 3
"""Stars among which an odd one can be told. A cell with fewer takes the whole frame's kernel."""
_MOST_SIDE = 1536
_REACH, _MOST_HALF = (3.5, 10), 63
"""Of the kernel from its centre: the least and most in FWHM, and the most in pixels."""
_PSF_ERROR = 0.03


class _Stamps(NamedTuple):
    values: np.ndarray
    """Each star alone, centred, and with a flux of 1."""
    weights: np.ndarray
    """For each pixel, the reciprocal of its variance."""


def fit_stars(image: np.ndarray, size: int | None, grid: int) -> tuple[list[np.ndarray], int]:
    """A kernel for each cell of the grid, row by row, and the number of stars in them."""
    if not np.isfinite(image).any() or min(image.shape) < 9:
        raise SettingsError("no stars or beads were found: the image is empty or too small")
    frame = _prepared(image)
    middle = [layer[central(image.shape)] for layer in frame]
    kernel, count = _refined(middle, size)
    if grid == 1:
        return [kernel], count
    edges = [np.linspace(0, n, grid + 1).round().astype(int) for n in image.shape]
    cells = []
    for sides in product(*map(pairwise, edges)):
        part = [layer[*(slice(*side) for side in sides)] for layer in frame]
        try:
            cells.append(_refined(part, len(kernel)))
        except SettingsError:
            cells.append((kernel, 0))
    return [own if n >= FEWEST else kernel for own, n in cells], sum(n for _, n in cells)


def central(shape: tuple[int, ...]) -> Window:
    """The middle of a large frame, which holds stars enough."""
    spare = [max(n - _MOST_SIDE, 0) // 2 for n in shape]
    return tuple(slice(cut, n - cut) for cut, n in zip(spare, shape, strict=True))


def _refined(frame: Sequence[np.ndarray], size: int | None) -> tuple[np.ndarray, int]:
    data, variance, clipped = frame
    places, fwhm = choose_stars(data, variance)
    kernel = optics.moffat(fwhm, 3)
    most = min(_MOST_HALF, min(data.shape) // 2)
    # The wings of usual seeing fall as the fifth power, and count down to a tenth of the noise.
    brightest = (data.max() - np.median(data[::3, ::3])) / np.sqrt(variance.min())
    reach = np.clip((10 * brightest) ** 0.2, *_REACH) * fwhm
    half = size // 2 if size else min(max(int(reach), 9), most)
    for _ in range(_ROUNDS):
        field = Field(data, variance, kernel[None], _PSF_ERROR)
        others = np.vstack([field.peaks(clipped, SIGMAS - 1), field.saturated(clipped)])
        others = others[KDTree(places).query(others[:, :2])[0] > 0.7 * fwhm + 0.5]
        field.place(np.vstack([field.guesses(places), others]))
        field.fit(6)
        stars = field.stars[np.unique(KDTree(field.stars[:, :2]).query(places)[1])]
        kernel = _combined(_cut(field, stars, half), kernel)
    return kernel, len(stars)


def _prepared(image: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The data without gaps, their variance, and where they are clipped."""
    image = np.where(np.isfinite(image), image, np.nan).astype(np.float64)
    levels, sigma = levels_of([image]), white_sigma([image[None, :1024, :1024]])
    sigma = max(sigma, 1e-5 * (levels.highest - levels.lowest), 1e-30)
    top = image == levels.highest
    clipped = top & (levels.clipped or levels.highest in FULL_SCALES)
    # Whatever the PSF is, light spreads into a star's neighbours.
    around = np.fmax.reduce(ring(image)) - (ground := np.nanmedian(image[::3, ::3]))
    gaps = np.isnan(image) | (
        (image - ground > SIGMAS * sigma) & (around < 0.12 * (image - ground))
    )
    return (
        fill(image[None], gaps[None])[0],
        np.where(gaps | clipped, np.inf, sigma**2),
        clipped & ~gaps,
    )


def _cut(field: Field, stars: np.ndarray, half: int) -> _Stamps:
    own = np.pad(field.kernel, half + 1)
    own = own[*(slice(n // 2 - half, n // 2 + half + 1) for n in own.shape)]
    offsets, outer = (
        np.indices(own.shape) - half,
        np.hypot(*(np.indices(own.shape) - half)) > 0.6 * half,
    )
    residual, values, weights = field.data - field.model, [], []
    for star in stars:
        places = offsets + star[:2, None, None]
        low = np.maximum(star[:2].astype(int) - half - 4, 0)
        box = tuple(slice(start, start + 2 * half + 10) for start in low)
        places -= low[:, None, None]
        known = np.isfinite(field.variance[box])
        rest = ndimage.map_coordinates(
            np.where(known, residual[box], np.median(residual[box])),
            places,
            order=3,
            mode="nearest",
        )
        seen, light = (
            ndimage.map_coordinates(a.astype(np.float32), places, order=1)
            for a in (known, field.model[box])
        )
        ground = np.median(rest[outer])
        noise = max(1.48 * np.median(np.abs(rest[outer] - ground)), 1)
        others = np.maximum(light - star[FLUX] * own, 0)
        variance = noise**2 + (_PSF_ERROR * star[FLUX] * own) ** 2 + (0.3 * others) ** 2
        values.append(own + (rest - ground) / star[FLUX])
        weights.append((seen > 0.99) * star[FLUX] ** 2 / variance)
    return _Stamps(np.array(values), np.array(weights))


def _combined(stamps: _Stamps, guess: np.ndarray) -> np.ndarray:
    weights = stamps.weights + 1e-30
    mean = np.average(stamps.values, 0, weights)
    for _ in range(3):  # Cauchy's weights, against neighbours that were not found.
        robust = weights / (1 + stamps.weights * np.square(stamps.values - mean) / 9)
        mean = np.average(stamps.values, 0, robust)
    variance = np.sum(np.square(robust) / (stamps.weights + 1e-30), 0) / np.square(robust.sum(0))
    profile, ground, centre = _moffat(mean, variance, seeing(guess))
    extra = mean - ground - profile
    proof = ndimage.gaussian_filter(np.square(extra) / variance, 1)
    # In the far wings, what is not the profile is more likely the field than the star.
    real = (
        np.maximum(1 - 3 / np.maximum(proof, 1e-9), 0) * profile / (profile + 2e-4 * profile.max())
    )
    kernel = ndimage.shift(profile + real * extra, -centre, order=5, mode="nearest").clip(0)
    return kernel / kernel.sum()


def _moffat(
    mean: np.ndarray, variance: np.ndarray, fwhm: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """The elliptical Moffat profile that fits best, the level under it, and its centre."""
    y, x = np.indices(mean.shape) - len(mean) // 2
    scale = 1 / np.sqrt(variance + np.square(_PSF_ERROR * np.maximum(mean, 0)))

    def profile(p: np.ndarray) -> np.ndarray:
        down, across, beta = y - p[0], x - p[1], 1 / p[5]
        squares = (down / np.exp(p[2])) ** 2 + (
            across / np.exp(p[3]) + p[4] * down / np.exp(p[2])
        ) ** 2
        return mean.max() * p[6] * (1 + 4 * (2 ** (1 / beta) - 1) * squares) ** -beta

    def misfit(p: np.ndarray) -> np.ndarray:
        # Faint stars say little of the wings, which then are those of usual seeing.
        return np.append(
            ((profile(p) + mean.max() * p[7] - mean) * scale).ravel(), (p[5] - 0.3) / 0.1
        )

    width = math.log(fwhm)
    low, high = [-3, -3, -1, -1, -3, 0.02, 0.1, -1], [3, 3, 5, 5, 3, 0.7, 3, 1]
    found = optimize.least_squares(
        misfit, [0, 0, width, width, 0, 0.3, 1, 0], bounds=(low, high), max_nfev=40
    ).x
    return profile(found), float(mean.max() * found[7]), found[:2]
