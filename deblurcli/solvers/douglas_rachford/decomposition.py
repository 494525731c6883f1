"""From a deblurring problem to f(x) + g((B + C)x), with B periodic on blocks and C sparse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from deblurcli.model.basis import Basis, Fourier
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import MISSING, OBSERVED, SquaredError
from deblurcli.model.functionals import Functional, Quadratic
from deblurcli.model.operators import Gradient, Operator
from deblurcli.model.problem import Problem
from deblurcli.model.stack import Separable, Stack
from deblurcli.solvers.douglas_rachford import correction
from deblurcli.solvers.douglas_rachford.correction import Block
from deblurcli.solvers.douglas_rachford.form import Form, Linear, Rows
from deblurcli.solvers.linear import Map


def framed(problem: Problem) -> Problem:
    """An `unknown` boundary as a periodic blur of the scene, whose rim was not observed."""
    blur, fidelity = problem.blur, problem.fidelity
    if blur.scene == blur.image:
        return problem
    trust = (
        np.full(fidelity.data.shape, OBSERVED, np.uint8)
        if fidelity.trust is None
        else fidelity.trust
    )
    trust = np.pad(trust, ((0, 0), *blur.margins), constant_values=MISSING)
    regions = None if blur.regions is None else np.pad(blur.regions, blur.margins, "edge")
    return replace(
        problem,
        measurement=Blur(blur.taps, blur.scene, "periodic", blur.dtype, regions),
        fidelity=replace(fidelity, data=blur.guess(fidelity.data), trust=trust),
    )


def split(problem: Problem, mixed: bool) -> Form:
    blur, x = problem.blur, problem.start()
    operators = [term.operator for term in problem.terms]
    A = Stack(operators, x)
    whole = tuple(slice(0, n) for n in blur.image)
    blocks = (
        [whole] if blur.regions is None else ndimage.find_objects(blur.regions + 1, len(blur.taps))
    )
    if mixed:
        B = _diagonal([_periodic(operator, blocks) for operator in operators], x, blocks)
        corrections = [
            _correction(*pair, blocks, x) for pair in zip(operators, A.sizes, strict=True)
        ]
        corrected = [bool(matrix.count_nonzero()) for matrix in corrections]
        C = correction.sparse_linear(sparse.vstack(corrections), x) if any(corrected) else None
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
    if isinstance(functional, SquaredError) and functional.trust is None:
        return Rows(size, corrected, 1.0, functional.data.ravel())
    if isinstance(functional, Quadratic):
        return Rows(size, corrected, 1 / functional.weight)
    return Rows(size, corrected)


class _Blockwise(Operator):
    """One periodic operator on each block of the image."""

    def __init__(self, parts: dict[int, Operator], blocks: Sequence[Block | None]) -> None:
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


def _extent(block: Block) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in block)


def _periodic(operator: Operator, blocks: Sequence[Block | None]) -> Operator:
    """An operator's share of B. A tight frame goes there whole."""
    used = {n: _extent(block) for n, block in enumerate(blocks) if block}
    if isinstance(operator, Blur):
        taps, dtype = operator.taps, operator.dtype
        return _Blockwise({n: Blur(taps[[n]], used[n], "periodic", dtype) for n in used}, blocks)
    if isinstance(operator, Gradient):
        return _Blockwise(dict.fromkeys(used, Gradient(operator.scales, True)), blocks)
    return operator


def _correction(
    operator: Operator, size: int, blocks: Sequence[Block | None], x: np.ndarray
) -> sparse.sparray:
    """An operator's share of C."""
    if isinstance(operator, Blur):
        return correction.blur_correction(operator, blocks, len(x))
    if isinstance(operator, Gradient):
        return correction.gradient_correction(operator, blocks, x.shape)
    return sparse.csr_array((size, x.size))


def _diagonal(
    operators: Sequence[Operator],
    x: np.ndarray,
    blocks: Sequence[Block | None],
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
