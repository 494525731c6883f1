"""Taking the stars out of a problem, and putting them back into its solution.

All numbers in this file are set by hand.
"""

from dataclasses import replace
from typing import Never

import numpy as np
from scipy import ndimage

from deblurcli.model.blur import Blur
from deblurcli.model.functionals import Box
from deblurcli.model.problem import Problem, Scale
from deblurcli.priors.prior import Layers, Separation
from deblurcli.priors.sky import scene
from deblurcli.priors.sky.field import FWHM_PER_SIGMA, Field
from deblurcli.priors.sky.star_loops import COLUMN, ERROR, FLUX, ROW, WINDOW
from deblurcli.settings.sections.objective import SkyTerm

_CONTRAST = 10
"""Deviations of the noise: the size of the scene's features, for the solver's step sizes."""


def separate(section: SkyTerm[Never], problem: Problem, noise: np.ndarray) -> Separation:
    fidelity, blur, data = problem.fidelity, problem.blur, problem.fidelity.data
    clipped = np.zeros(data.shape, bool) if fidelity.clipped is None else fidelity.clipped
    with np.errstate(divide="ignore"):
        sigma = np.maximum(noise, 1e-3 * section.sigma) / np.sqrt(fidelity.weights() * ~clipped)
    fields = _fields(section, blur, data, np.square(sigma, dtype=np.float64), clipped)
    stars = np.array([field.unit * field.model for field in fields], data.dtype)
    rest = scene.remainder(data, stars, sigma, section, fields[0].fwhm)
    floor = blur.guess(rest.floor)

    def compose(above: np.ndarray) -> Layers:
        x = above + floor
        residual = np.where(np.isinf(sigma), np.nan, data - stars - blur.apply(x))
        starless = ndimage.gaussian_filter(x, section.fwhm / FWHM_PER_SIGMA, axes=(1, 2))
        points = np.vstack([_table(number, field) for number, field in enumerate(fields)])
        image = starless[blur.window] + _drawn(points, section.fwhm, data.shape).astype(data.dtype)
        return Layers(
            problem.project(image), starless[blur.window], residual, points, fields[0].widths
        )

    light = rest.light - blur.apply(floor)
    return Separation(
        replace(
            problem,
            fidelity=replace(fidelity, data=light, weight=rest.weight, clipped=None),
            bounds=Box(0, np.inf),
            scale=Scale(_CONTRAST * section.sigma, _CONTRAST * section.sigma),
        ),
        compose,
    )


def _fields(
    section: SkyTerm[Never], blur: Blur, data: np.ndarray, variance: np.ndarray, clipped: np.ndarray
) -> list[Field]:
    """One for each colour. Stars are sought in their sum, so that all hold the same ones."""

    def shares(places: np.ndarray) -> np.ndarray:
        rows, columns = places.round().astype(int).clip(0, np.array(blur.image) - 1).T
        return np.ascontiguousarray(blur.shares_at(rows, columns).T, np.float64)

    grey = Field(
        data.mean(0), variance.mean(0) / len(data), blur.taps.mean(1), section.psf_error, shares
    )
    grey.search(clipped.max(0), section.threshold)
    if len(data) == 1:
        return [grey]
    fields = []
    for number, plane in enumerate(data):
        cells = blur.taps[:, number % blur.taps.shape[1]]
        fields.append(own := Field(plane, variance[number], cells, section.psf_error, shares))
        stars, own.widths, own.window = grey.stars.copy(), grey.widths, grey.window
        stars[:, FLUX] *= grey.unit / own.unit
        own.place(stars)
        own.fit(6)
    return fields


def _table(number: int, field: Field) -> np.ndarray:
    stars = field.stars
    places, light = stars[:, [ROW, COLUMN]], field.unit * stars[:, [FLUX, ERROR]]
    return np.c_[np.full(len(stars), number), places, light, stars[:, WINDOW] > field.window]


def _drawn(points: np.ndarray, fwhm: float, shape: tuple[int, ...]) -> np.ndarray:
    """Gaussians of this width, each with exactly its star's flux."""
    image, half = np.zeros(shape), int(2.6 * fwhm) + 1
    for part in np.array_split(points, 1 + len(points) * half**2 // 500_000):
        pixels = part[:, 1:3, None].round().astype(int) + np.arange(-half, half + 1)
        squares = np.square((pixels - part[:, 1:3, None]) * (FWHM_PER_SIGMA / fwhm))
        bells = np.exp((squares.min(2, keepdims=True) - squares) / 2)
        bells *= ((pixels >= 0) & (pixels < np.reshape(shape[1:], (2, 1)))) / bells.sum(
            2, keepdims=True
        )
        rows, columns = (pixels[:, n].clip(0, side - 1) for n, side in enumerate(shape[1:]))
        place = part[:, 0, None, None].astype(int), rows[:, :, None], columns[:, None]
        np.add.at(image, place, part[:, 3, None, None] * bells[:, 0, :, None] * bells[:, 1, None])
    return image
