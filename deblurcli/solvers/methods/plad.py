"""Woo and Yun's linearised method, (2.7) in D.-Q. Chen's paper on Poisson deblurring.

    u⁺ = the projection of u − (Kᵀ∇H(Ku) − ∇ᵀ(α(d − ∇u) + p))/δ
    d⁺ = prox of TV/α at ∇u⁺ − p/α,  p⁺ = p + α(d⁺ − ∇u⁺)

For the Poisson likelihood with TV, within the bounds. The step in u is 1/δ, so that δ is the
number in the paper's Table 2. It needs δ ≥ α‖∇‖², plus half the likelihood's curvature.
"""

from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import squared_norm
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import Plad
from deblurcli.solvers.driver import Step
from deblurcli.solvers.likelihood import Likelihood, tv_penalty
from deblurcli.solvers.penalties import Conditions, at_most


def iterate(problem: Problem, settings: Plad[Never]) -> Iterator[Step]:
    alpha, delta = settings.alpha, settings.delta
    K, H, (tv, D) = problem.blur, Likelihood(problem), problem.regularisers[0]
    u = problem.project(problem.start())
    d = Du = D.apply(u)
    p = np.zeros_like(d)
    while True:
        slope = K.adjoint(H.gradient(K.apply(u))) - D.adjoint(alpha * (d - Du) + p)
        u = problem.project(u - slope / delta)
        Du = D.apply(u)
        d = tv.prox(Du - p / alpha, 1 / alpha)
        p = p + alpha * (d - Du)
        yield Step(u)


def tune(problem: Problem, settings: Plad) -> Plad[Never]:
    alpha = chosen(settings.alpha, tv_penalty(problem))
    return settings.settle(
        alpha=alpha, delta=chosen(settings.delta, _least_delta(problem, alpha, 1))
    )


def check(problem: Problem, settings: Plad[Never]) -> Conditions:
    least = _least_delta(problem, settings.alpha, 0.5)
    yield at_most("(alpha·‖∇‖² + curvature/2)/delta", least / settings.delta, 1)


def _least_delta(problem: Problem, alpha: float, share: float) -> float:
    curvature = Likelihood(problem).curvature() * problem.blur.norm**2
    return alpha * squared_norm(problem.regularisers) + share * curvature
