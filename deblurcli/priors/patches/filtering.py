"""Collaborative filtering: each patch becomes a combination of the patches in its group.

With the group's noisy patches as the rows of Y and the pilot's as the rows of X, both less their
mean value, the estimate is Y − c·(XXᵀ + cI)⁻¹Y, where c is the noise energy of a patch. That is
the Wiener filter in the group's own singular vectors, found without an SVD.

Filtering groups of similar patches together follows Dabov, Foi, Katkovnik and Egiazarian, *Image
Denoising by Sparse 3-D Transform-Domain Collaborative Filtering*.
"""

import numpy as np

from deblurcli.priors.patches.lanes import add_up, load, splat, spread, store
from deblurcli.runtime.compiled import compiled, inner

SIDE = 6
_AREA = SIDE * SIDE
_PITCH = 48
"""Of a patch laid out as a row, padded to the width of the matrix product's blocks."""


def workspace(bands: int, size: int) -> np.ndarray:
    """For groups of `size` patches, a multiple of 16."""
    return np.zeros((bands, 5, size * max(size, _PITCH) + 8), np.float32)


@inner
def _multiply(
    left: np.ndarray,
    step: int,
    right: np.ndarray,
    out: np.ndarray,
    rows: int,
    depth: int,
    columns: int,
) -> None:
    """out = left·right, four rows and sixteen columns at a time. `step` is left's pitch."""
    for i in range(0, rows, 4):
        for j in range(0, columns, 16):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0)
            for k in range(depth):
                low, high = load(right, k * columns + j), load(right, k * columns + j + 8)
                at = i * step + k
                a, b = spread(left, at), spread(left, at + step)
                c, d = spread(left, at + 2 * step), spread(left, at + 3 * step)
                a0, a1, b0, b1 = a0 + a * low, a1 + a * high, b0 + b * low, b1 + b * high
                c0, c1, d0, d1 = c0 + c * low, c1 + c * high, d0 + d * low, d1 + d * high
            at = i * columns + j
            for low, high in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
                store(out, at, low)
                store(out, at + 8, high)
                at += columns


@inner
def _gather(image: np.ndarray, corners: np.ndarray, inside: np.ndarray, out: np.ndarray) -> float:
    """Lay the patches out as rows, less their common mean value, which is returned."""
    pitch, total = image.shape[1], splat(0)
    for corner in corners:
        for y in range(SIDE):
            total = total + load(image, corner + y * pitch)
    mask = load(inside, 0)
    mean = add_up(total * mask) / np.float32(len(corners) * _AREA)
    for i in range(len(corners)):
        for y in range(SIDE):
            line = load(image, corners[i] + y * pitch) - splat(mean)
            store(out, i * _PITCH + y * SIDE, line * mask)
    return mean


@inner
def _invert(matrix: np.ndarray, size: int, row: np.ndarray) -> None:
    """Gauss-Jordan in place, for a positive definite matrix."""
    for p in range(size):
        pivot = np.float32(1) / matrix[p * size + p]
        for j in range(size):
            row[j] = matrix[p * size + j] * pivot
        row[p] = pivot + 1
        for i in range(size):
            factor = spread(matrix, i * size + p)
            for j in range(0, size, 8):
                store(matrix, i * size + j, load(matrix, i * size + j) - factor * load(row, j))
        row[p] = pivot
        for j in range(0, size, 8):
            store(matrix, p * size + j, load(row, j))


@compiled
def filter_groups(
    first: int,
    last: int,
    parity: int,
    band: int,
    groups: np.ndarray,
    noisy: np.ndarray,
    pilot: np.ndarray,
    inside: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add the weighted estimates of every other band of `band` rows of groups to `sums`.

    The noise has variance 1. `inside` is eight floats: ones across a patch's width, then zeros.
    """
    size, pitch = groups.shape[2], noisy.shape[1]
    mask = load(inside, 0)
    for unit in range(first, last):
        X, Y, turned, gram, taken = (
            work[unit, 0],
            work[unit, 1],
            work[unit, 2],
            work[unit, 3],
            work[unit, 4],
        )
        top = (2 * unit + parity) * band
        for row in range(top, min(top + band, len(groups))):
            for column in range(groups.shape[1]):
                corners = groups[row, column]
                _gather(pilot, corners, inside, X)
                mean = splat(_gather(noisy, corners, inside, Y))
                for i in range(size):
                    for j in range(_AREA):
                        turned[j * size + i] = X[i * _PITCH + j]
                _multiply(X, _PITCH, turned, gram, size, _AREA, size)
                energy = np.float32(0)
                for i in range(size):
                    energy += gram[i * size + i]
                # The floor keeps the inverse within float32's reach.
                c = max(np.float32(_AREA), np.float32(1e-5) * energy)
                for i in range(size * size):
                    gram[i] /= c
                for i in range(size):
                    gram[i * size + i] += 1
                _invert(gram, size, turned)
                _multiply(gram, size, Y, taken, size, size, _PITCH)
                for i in range(size):
                    # A patch counts for more the less of its own noise it keeps.
                    weight = mask * splat(1 / (1 + 1 / size - gram[i * size + i]))
                    for y in range(SIDE):
                        at, to = i * _PITCH + y * SIDE, corners[i] + y * pitch
                        estimate = load(Y, at) - load(taken, at) + mean
                        store(sums, to, load(sums, to) + weight * estimate)
                        store(weights, to, load(weights, to) + weight)
