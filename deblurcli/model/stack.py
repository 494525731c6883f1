"""Several terms as one: g(Ax), with the operators stacked into a flat vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from deblurcli.model.blur import Blur
from deblurcli.model.functionals import Functional
from deblurcli.model.operators import Operator
from deblurcli.model.problem import Term


class Stack(Operator):
    def __init__(self, operators: Sequence[Operator], x: np.ndarray) -> None:
        """`x` is any array of the shape that the operators take."""
        self.operators = operators
        self.shapes = [operator.apply(x).shape for operator in operators]
        self.sizes = [int(np.prod(shape)) for shape in self.shapes]

    def parts(self, y: np.ndarray) -> list[np.ndarray]:
        pieces = np.split(y, np.cumsum(self.sizes[:-1], dtype=int))
        return [piece.reshape(shape) for piece, shape in zip(pieces, self.shapes, strict=True)]

    def apply(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([operator.apply(x) for operator in self.operators], axis=None)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        pairs = zip(self.operators, self.parts(y), strict=True)
        return reduce(np.add, (operator.adjoint(part) for operator, part in pairs))

    @cached_property
    def norm(self) -> float:
        return joint_norm(self.operators)


def joint_norm(operators: Sequence[Operator]) -> float:
    """A bound on the norm of the stacked operators; exact where they share a basis."""
    if isinstance(operators[0], Blur):
        grams = [operator.gram(operators[0].basis) for operator in operators]
        if all(gram is not None for gram in grams):
            return float(np.sqrt(np.max(sum(gram for gram in grams if gram is not None))))
    return float(np.sqrt(sum(operator.norm**2 for operator in operators)))


@dataclass(frozen=True)
class Separable(Functional):
    """The sum of one functional for each part of a stack."""

    functionals: Sequence[Functional]
    stack: Stack

    def value(self, y: np.ndarray) -> float:
        return sum(functional.value(part) for functional, part in self._pairs(y))

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return np.concatenate([g.prox(part, step) for g, part in self._pairs(v)], axis=None)

    def conjugate_prox(self, v: np.ndarray, step: float) -> np.ndarray:
        parts = [g.conjugate_prox(part, step) for g, part in self._pairs(v)]
        return np.concatenate(parts, axis=None)

    def _pairs(self, y: np.ndarray) -> list[tuple[Functional, np.ndarray]]:
        return list(zip(self.functionals, self.stack.parts(y), strict=True))


def squared_norm(terms: Sequence[Term]) -> float:
    return joint_norm([term.operator for term in terms]) ** 2


def joined(terms: Sequence[Term], x: np.ndarray) -> Term:
    """The sum of the terms, for unknowns shaped like `x`."""
    if len(terms) == 1:
        return terms[0]
    stack = Stack([term.operator for term in terms], x)
    return Term(Separable([term.functional for term in terms], stack), stack)
