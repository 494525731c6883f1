"""The sparse C that turns periodic convolutions on blocks into the true operators."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from deblurcli.errors import InputError
from deblurcli.model.arrays import mirrored
from deblurcli.model.blur import Blur
from deblurcli.model.operators import Gradient
from deblurcli.solvers.douglas_rachford.form import Linear
from deblurcli.solvers.linear import Map

Block = tuple[slice, ...]

MAX_ENTRIES = 30_000_000
"""Border pixels times kernel taps. Beyond it the factorisation takes many gigabytes."""


def blur_correction(blur: Blur, blocks: Sequence[Block | None], channels: int) -> sparse.sparray:
    parts = []
    for channel in range(channels):
        pairs = zip(blur.taps[:, channel % blur.taps.shape[1]], blocks, strict=True)
        parts.append(
            sum(_stencil(k, blur.centre, b, blur.image, blur.boundary) for k, b in pairs if b)
        )
    return sparse.block_diag(parts, "csr")


def gradient_correction(
    gradient: Gradient, blocks: Sequence[Block | None], shape: tuple[int, ...]
) -> sparse.sparray:
    """`shape` includes the channels."""
    boundary, space, parts = "periodic" if gradient.periodic else "replicate", shape[1:], []
    for scale, along in zip(gradient.scales, np.eye(len(space), dtype=int), strict=True):
        taps = np.reshape([scale, -scale], 1 + along)
        plane = sum(_stencil(taps, tuple(along), b, space, boundary) for b in blocks if b)
        parts.append(sparse.block_diag([plane] * shape[0]))
    return sparse.vstack(parts, "csr")


def _stencil(
    taps: np.ndarray, centre: tuple[int, ...], block: Block, shape: tuple[int, ...], boundary: str
) -> sparse.csr_array:
    """On a block's rows: convolution under `boundary`, less periodic convolution in the block."""
    first, extent = (
        np.array(v)[:, None, None]
        for v in zip(*((s.start, s.stop - s.start) for s in block), strict=True)
    )
    n = np.array(shape)[:, None, None]
    border = np.ones(extent.ravel(), bool)
    sides = zip(taps.shape, centre, border.shape, strict=True)
    border[tuple(slice(size - 1 - c, max(m - c, 0)) for size, c, m in sides)] = False
    if border.sum() * np.count_nonzero(taps) > MAX_ENTRIES:
        raise InputError(
            "the kernel is too large for the sparse border correction; use the `periodic` or "
            "`unknown` boundary, or the auto or chambolle-pock algorithm"
        )
    pixels = first + np.array(np.nonzero(border))[:, :, None]
    reads = pixels + (np.array(centre)[:, None] - np.nonzero(taps))[:, None, :]
    values = np.broadcast_to(taps[taps != 0], reads.shape[1:])
    inside = ((reads >= 0) & (reads < n)).all(0) if boundary == "zero" else True
    if boundary == "symmetric":
        true = mirrored(reads, n)
    else:
        true = reads % n if boundary == "periodic" else reads.clip(0, n - 1)
    rows = np.ravel_multi_index(tuple(np.broadcast_to(pixels, reads.shape)), shape).ravel()

    def matrix(entries: np.ndarray, places: np.ndarray) -> sparse.csr_array:
        columns = np.ravel_multi_index(tuple(places), shape).ravel()
        return sparse.csr_array((entries.ravel(), (rows, columns)), (n.prod(), n.prod()))

    return matrix(values * inside, true) - matrix(values, first + (reads - first) % extent)


def sparse_linear(matrix: sparse.sparray, x: np.ndarray) -> Linear:
    """For unknowns like `x`. Systems are factorised once, on the rows that have entries."""
    matrix = sparse.csr_array(matrix, dtype=x.dtype)
    border = matrix[np.flatnonzero(np.diff(matrix.indptr))]

    def inverse(shift: float, weight: float | np.ndarray) -> Map:
        # Woodbury's identity: C has fewer rows with entries than columns.
        small = (
            shift / weight * sparse.eye_array(border.shape[0], dtype=x.dtype) + border @ border.T
        )
        options = {"SymmetricMode": True}
        factors = splu(small.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        return lambda v: (
            (v - (border.T @ factors.solve(border @ v.ravel())).reshape(v.shape)) / shift
        )

    return Linear(lambda v: matrix @ v.ravel(), lambda y: (matrix.T @ y).reshape(x.shape), inverse)
