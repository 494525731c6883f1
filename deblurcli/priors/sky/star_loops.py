"""Drawing and fitting single stars, from a table of the PSF at eight places a pixel.

All numbers in this file are set by hand.
"""

import math
from typing import NamedTuple

import numpy as np

from deblurcli.runtime.compiled import allocating, inner

FINE = 8
ROW, COLUMN, FLUX, ERROR, WINDOW, SPREAD_YY, SPREAD_XX, SPREAD_XY, SPREAD_ERROR = range(9)
"""A star's entries. It is fitted within its *window*. Its *spread* is the covariance by which it
is wider than the PSF."""
ENTRIES = 9
_SETTLED = 0.05
"""Of its own error: a smaller step is not taken."""
_FLUX, _SLOPE_Y, _SLOPE_X, _LEVEL, _TILT_Y, _TILT_X, _BEND_YY, _BEND_XX, _BEND_XY = range(9)


class Shape(NamedTuple):
    tables: np.ndarray
    """(cells, side, side): the light in a pixel whose centre is that far from the star."""
    reach: np.ndarray
    """For each whole distance, the most light in a pixel that far away or further."""


@inner
def _paint(
    block: np.ndarray, tables: np.ndarray, shares: np.ndarray, top: float, left: float, flux: float
) -> None:
    """Add a star to a block whose first pixel is `top` and `left` from it."""
    last = tables.shape[1] - 1
    y, x = top * FINE + last // 2, left * FINE + last // 2
    i, j = math.floor(y), math.floor(x)
    rows = range(max((FINE - 1 - i) // FINE, 0), min((last - 1 - i) // FINE + 1, block.shape[0]))
    start, stop = max((FINE - 1 - j) // FINE, 0), min((last - 1 - j) // FINE + 1, block.shape[1])
    for cell in range(len(shares)):
        if shares[cell]:
            low, high = flux * shares[cell] * (1 + i - y), flux * shares[cell] * (y - i)
            for row in rows:
                upper, lower = tables[cell, i + FINE * row], tables[cell, i + FINE * row + 1]
                for column in range(start, stop):
                    at = j + FINE * column
                    near = low * upper[at] + high * lower[at]
                    far = low * upper[at + 1] + high * lower[at + 1]
                    block[row, column] += near + (x - j) * (far - near)


@inner
def _add(
    model: np.ndarray, shape: Shape, shares: np.ndarray, star: np.ndarray, sign: float, faint: float
) -> None:
    half = len(shape.reach)
    while half > star[WINDOW] and star[FLUX] * shape.reach[half - 1] < faint:
        half -= 1
    row, column = round(star[ROW]), round(star[COLUMN])
    top, left = max(row - half, 0), max(column - half, 0)
    block = model[top : max(row + half + 1, 0), left : max(column + half + 1, 0)]
    _paint(block, shape.tables, shares, top - star[ROW], left - star[COLUMN], sign * star[FLUX])


@allocating
def draw(
    model: np.ndarray, shape: Shape, shares: np.ndarray, stars: np.ndarray, faint: float
) -> None:
    """Add the stars, out to where their light is below `faint`. `shares` mixes their cells."""
    for n in range(len(stars)):
        _add(model, shape, shares[n], stars[n], 1.0, faint)


@inner
def _invert(matrix: np.ndarray, size: int) -> None:
    """Gauss-Jordan in place, for a positive definite matrix."""
    for p in range(size):
        pivot = 1 / (matrix[p, p] + 1e-300)
        matrix[p, p] = 1
        for j in range(size):
            matrix[p, j] *= pivot
        for i in range(size):
            if i != p:
                factor, matrix[i, p] = matrix[i, p], 0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[p, j]


@inner
def _equations(
    images: tuple[np.ndarray, np.ndarray, np.ndarray],
    tables: np.ndarray,
    shares: np.ndarray,
    star: np.ndarray,
    psf_error: float,
    size: int,
    room: tuple[np.ndarray, np.ndarray],
) -> None:
    """Put the normal matrix and right side for a star's first `size` unknowns into `room`."""
    data, variance, model = images
    views, normal, right, basis = room[0], room[1][:9], room[1][9], room[1][10]
    reach = star[WINDOW]
    top, left = max(int(star[ROW] - reach) + 1, 0), max(int(star[COLUMN] - reach) + 1, 0)
    height = max(min(int(star[ROW] + reach) + 1, data.shape[0]) - top, 0)
    width = max(min(int(star[COLUMN] + reach) + 1, data.shape[1]) - left, 0)
    down, across = top - star[ROW], left - star[COLUMN]
    # The star, and the same between the rows, between the columns, and between both.
    for n in range(4 if size == 9 else 3):
        view = views[n, : height + 1, : width + 1]
        view[:] = 0
        _paint(view, tables, shares, down - n % 2 / 2, across - n // 2 / 2, 1.0)
    room[1][:] = 0
    for y in range(height):
        for x in range(width):
            edge = 1 - (((down + y) ** 2 + (across + x) ** 2) / reach**2) ** 3
            if edge <= 0:
                continue
            light, here = model[top + y, left + x], views[0, y, x]
            weight = edge / (variance[top + y, left + x] + (psf_error * light) ** 2)
            up, below, before, ahead = (
                views[1, y, x],
                views[1, y + 1, x],
                views[2, y, x],
                views[2, y, x + 1],
            )
            basis[_FLUX], basis[_SLOPE_Y], basis[_SLOPE_X] = here, up - below, before - ahead
            basis[_LEVEL], basis[_TILT_Y], basis[_TILT_X] = 1, down + y, across + x
            if size == 9:
                basis[_BEND_YY] = 2 * (up + below - 2 * here)
                basis[_BEND_XX] = 2 * (before + ahead - 2 * here)
                basis[_BEND_XY] = views[3, y, x] + views[3, y + 1, x + 1]
                basis[_BEND_XY] -= views[3, y + 1, x] + views[3, y, x + 1]
            for i in range(size):
                pull = weight * basis[i]
                right[i] += pull * (data[top + y, left + x] - light)
                for j in range(i + 1):
                    normal[i, j] += pull * basis[j]
    for i in range(size):
        normal[i, i] = normal[i, i] * (1 + 1e-6) + 1e-200  # Or a star with few pixels flies off.
        for j in range(i):
            normal[j, i] = normal[i, j]


@allocating
def fit(
    images: tuple[np.ndarray, np.ndarray, np.ndarray],
    shape: Shape,
    shares: np.ndarray,
    stars: np.ndarray,
    psf_error: float,
    faint: float,
    spreads: bool,
) -> int:
    """One Gauss-Newton step for each star in turn, on a sloping ground of its own.

    `images` are the data, their variance and the model. With `spreads` the stars stay as they are,
    and their spreads are measured instead. Returns how many stars changed.
    """
    size, step, changed, side = 9 if spreads else 6, np.empty(9), 0, 0
    for n in range(len(stars)):
        side = max(side, int(2 * stars[n, WINDOW]) + 3)
    room = np.empty((4, side, side)), np.empty((11, 9))
    normal, right = room[1][:9], room[1][9]
    for n in range(len(stars)):
        star = stars[n]
        _equations(images, shape.tables, shares[n], star, psf_error, size, room)
        _invert(normal, size)
        sigmas = 0.0
        for i in range(size):
            step[i] = 0
            for j in range(size):
                step[i] += normal[i, j] * right[j]
            if i <= _SLOPE_X:
                sigmas = max(sigmas, abs(step[i]) / np.sqrt(abs(normal[i, i]) + 1e-300))
        flux = max(star[FLUX] + step[_FLUX], 0.3 * star[FLUX])
        if not 0 < flux < np.inf:
            continue
        if spreads:
            star[SPREAD_YY], star[SPREAD_XX] = step[_BEND_YY] / flux, step[_BEND_XX] / flux
            star[SPREAD_XY] = step[_BEND_XY] / flux
            doubt = abs(normal[_BEND_YY, _BEND_YY] + normal[_BEND_XX, _BEND_XX]) / 2
            star[SPREAD_ERROR] = np.sqrt(doubt) / flux
            continue
        star[ERROR] = np.sqrt(abs(normal[_FLUX, _FLUX]))
        if sigmas > _SETTLED:
            _add(images[2], shape, shares[n], star, -1.0, faint)
            limit = 0.1 * star[WINDOW]
            star[ROW] += min(max(step[_SLOPE_Y] / flux, -limit), limit)
            star[COLUMN] += min(max(step[_SLOPE_X] / flux, -limit), limit)
            star[FLUX], changed = flux, changed + 1
            _add(images[2], shape, shares[n], star, 1.0, faint)
    return changed
