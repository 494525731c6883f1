"""From a deblurring problem to f(x) + g((B + C)x), with B periodic on blocks and C sparse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from deblurcli.errors import InputError
from deblurcli.model.arrays import Window, mirrored
from deblurcli.model.basis import Basis, Fourier
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import SquaredError
from deblurcli.model.functionals import Functional, Quadratic
from deblurcli.model.operators import Gradient, Operator
from deblurcli.model.problem import Problem
from deblurcli.model.stack import Separable, Stack
from deblurcli.solvers.douglas_rachford.form import Form, Linear, Rows
from deblurcli.solvers.linear import Map


def framed(problem: Problem) -> Problem:
    """An `unknown` boundary as a periodic blur of the scene, whose rim was not observed."""
    blur, fidelity = problem.blur, problem.fidelity
    if blur.scene == blur.image:
        return problem
    weight = fidelity.weights()
    rim = ((0, 0), *blur.margins)
    clipped = None if fidelity.clipped is None else np.pad(fidelity.clipped, rim)
    cells = blur.cells and blur.cells.widened(blur.margins)
    return replace(
        problem,
        measurement=Blur(blur.taps, blur.scene, "periodic", blur.dtype, cells),
        fidelity=replace(
            fidelity, data=blur.guess(fidelity.data), weight=np.pad(weight, rim), clipped=clipped
        ),
    )


def split(problem: Problem, mixed: bool) -> Form:
    blur, x = problem.blur, problem.start()
    operators = [term.operator for term in problem.terms]
    A = Stack(operators, x)
    whole = tuple(slice(0, n) for n in blur.image)
    cells = blur.cells
    blocks = ndimage.find_objects(cells.nearest() + 1, len(blur.taps)) if cells else [whole]
    if mixed:
        B = _diagonal([_periodic(operator, blocks) for operator in operators], x, blocks)
        corrections = [
            _correction(*pair, blocks, x) for pair in zip(operators, A.sizes, strict=True)
        ]
        corrected = [bool(matrix.count_nonzero()) for matrix in corrections]
        C = sparse_linear(sparse.vstack(corrections), x) if any(corrected) else None
    else:
        B, C, corrected = (
            _diagonal(operators, x, blocks, blur.basis),
            None,
            [False] * len(operators),
        )
    functionals = [term.functional for term in problem.terms]
    rows = tuple(map(_rows, functionals, A.sizes, corrected))
    return Form(problem.bounds, Separable(functionals, A), B, C, rows, x)


def _rows(functional: Functional, size: int, corrected: bool) -> Rows:
    if isinstance(functional, SquaredError) and functional.weight is None:
        return Rows(size, corrected, 1.0, functional.data.ravel())
    if isinstance(functional, Quadratic):
        return Rows(size, corrected, 1 / functional.weight)
    return Rows(size, corrected)


class _Blockwise(Operator):
    """One periodic operator on each block of the image."""

    def __init__(self, parts: dict[int, Operator], blocks: Sequence[Window | None]) -> None:
        self.parts = parts
        self.places: dict[int, tuple] = {
            n: (..., *block) for n, block in enumerate(blocks) if block
        }

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._assemble({n: self.parts[n].apply(x[at]) for n, at in self.places.items()}, x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._assemble({n: self.parts[n].adjoint(y[at]) for n, at in self.places.items()}, y)

    @property
    def norm(self) -> float:
        return max(part.norm for part in self.parts.values())

    def _assemble(self, pieces: dict[int, np.ndarray], like: np.ndarray) -> np.ndarray:
        first, space = next(iter(pieces.values())), len(next(iter(self.places.values()))) - 1
        out = np.empty(first.shape[:-space] + like.shape[-space:], like.dtype)
        for n, piece in pieces.items():
            out[self.places[n]] = piece
        return out


def _extent(block: Window) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in block)


def _periodic(operator: Operator, blocks: Sequence[Window | None]) -> Operator:
    """An operator's share of B. A tight frame goes there whole."""
    used = {n: _extent(block) for n, block in enumerate(blocks) if block}
    if isinstance(operator, Blur):
        taps, dtype = operator.taps, operator.dtype
        return _Blockwise({n: Blur(taps[[n]], used[n], "periodic", dtype) for n in used}, blocks)
    if isinstance(operator, Gradient):
        return _Blockwise(dict.fromkeys(used, Gradient(operator.scales, True)), blocks)
    return operator


def _correction(
    operator: Operator, size: int, blocks: Sequence[Window | None], x: np.ndarray
) -> sparse.sparray:
    """An operator's share of C."""
    if isinstance(operator, Blur):
        return blur_correction(operator, blocks, len(x))
    if isinstance(operator, Gradient):
        return gradient_correction(operator, blocks, x.shape)
    return sparse.csr_array((size, x.size))


def _diagonal(
    operators: Sequence[Operator],
    x: np.ndarray,
    blocks: Sequence[Window | None],
    basis: Basis | None = None,
) -> Linear:
    """Operators that `basis`, or else the FFT, diagonalises on each block."""
    stack = Stack(operators, x)

    def inverse(shift: float, weight: float | np.ndarray) -> Map:
        filters: list[tuple[tuple, Basis, np.ndarray]] = []
        for n, block in enumerate(blocks):
            if block:
                own = basis or Fourier(_extent(block))
                parts = [o.parts[n] if isinstance(o, _Blockwise) else o for o in operators]
                weights = np.broadcast_to(weight, len(parts))
                gram = sum(w * part.gram(own) for w, part in zip(weights, parts, strict=True))
                filters.append(((..., *block), own, np.asarray(1 / (shift + gram), x.dtype)))

        def solve(v: np.ndarray) -> np.ndarray:
            out = np.empty_like(v)
            for place, own, response in filters:
                out[place] = own.filter(v[place], response)
            return out

        return solve

    return Linear(stack.apply, stack.adjoint, inverse)


MAX_ENTRIES = 30_000_000
"""Border pixels times kernel taps. Beyond it the factorisation takes many gigabytes."""


def blur_correction(blur: Blur, blocks: Sequence[Window | None], channels: int) -> sparse.sparray:
    parts = []
    for channel in range(channels):
        pairs = zip(blur.taps[:, channel % blur.taps.shape[1]], blocks, strict=True)
        parts.append(
            sum(_stencil(k, blur.centre, b, blur.image, blur.boundary) for k, b in pairs if b)
        )
    return sparse.block_diag(parts, "csr")


def gradient_correction(
    gradient: Gradient, blocks: Sequence[Window | None], shape: tuple[int, ...]
) -> sparse.sparray:
    """`shape` includes the channels."""
    boundary, space, parts = "periodic" if gradient.periodic else "replicate", shape[1:], []
    for scale, along in zip(gradient.scales, np.eye(len(space), dtype=int), strict=True):
        taps = np.reshape([scale, -scale], 1 + along)
        plane = sum(_stencil(taps, tuple(along), b, space, boundary) for b in blocks if b)
        parts.append(sparse.block_diag([plane] * shape[0]))
    return sparse.vstack(parts, "csr")


def _stencil(
    taps: np.ndarray, centre: tuple[int, ...], block: Window, shape: tuple[int, ...], boundary: str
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
