"""Default step sizes, and the conditions of convergence proofs."""

from collections.abc import Iterator

from deblurcli.model.blur import Blur
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem
from deblurcli.solvers.penalties import prior_penalty

Conditions = Iterator[tuple[bool, str]]
"""Whether each condition is met, and what to tell the user if it is not."""

SAFETY = 0.999
"""Of the largest step that a strict inequality allows."""


def at_most(
    expression: str, value: float, limit: float, strictly: bool = False
) -> tuple[bool, str]:
    met = value < limit if strictly else value <= limit * (1 + 1e-12)
    sign = "<" if strictly else "≤"
    return met, f"convergence is proven only for {expression} {sign} {limit:.4g}; it is {value:.4g}"


def below(expression: str, value: float, limit: float) -> tuple[bool, str]:
    return at_most(expression, value, limit, strictly=True)


def primal_step(problem: Problem) -> float:
    """The β of the explicit primal-dual methods: about 1/weight for TV on 0-255 data."""
    # A blurred image's pixels have farther to go than its gradients or wavelet details.
    on_pixels = all(isinstance(term.operator, Identity) for term in problem.regularisers)
    far = on_pixels and problem.regularisers and isinstance(problem.measurement, Blur)
    return (0.5 if far else 0.07) / prior_penalty(problem)
