"""Woo and Yun's linearised method, (2.7) in D.-Q. Chen's paper on Poisson deblurring.

For the Poisson likelihood with TV, within the bounds. The step in u is 1/δ, so that δ is the
number in the paper's Table 2. It needs δ ≥ α‖∇‖², plus half the likelihood's curvature.
"""

from collections.abc import Iterator

import numpy as np

from deblurcli.model.problem import Problem
from deblurcli.model.stack import squared_norm
from deblurcli.settings.algorithms import Plad
from deblurcli.settings.section import chosen, resolved
from deblurcli.solvers.conditions import Conditions, at_most
from deblurcli.solvers.likelihood import Likelihood, tv_penalty
from deblurcli.solvers.progress import Step


def iterate(problem: Problem, settings: Plad) -> Iterator[Step]:
    alpha, delta = resolved(settings.alpha), resolved(settings.delta)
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


def tune(problem: Problem, settings: Plad) -> Plad:
    alpha = chosen(settings.alpha, tv_penalty(problem))
    return settings.replace(
        alpha=alpha, delta=chosen(settings.delta, _least_delta(problem, alpha, 1))
    )


def check(problem: Problem, settings: Plad) -> Conditions:
    least = _least_delta(problem, resolved(settings.alpha), 0.5)
    yield at_most("(alpha·‖∇‖² + curvature/2)/delta", least / resolved(settings.delta), 1)


def _least_delta(problem: Problem, alpha: float, share: float) -> float:
    curvature = Likelihood(problem).curvature() * problem.blur.norm**2
    return alpha * squared_norm(problem.regularisers) + share * curvature
