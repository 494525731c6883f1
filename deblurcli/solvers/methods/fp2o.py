"""Zhu, Shu and Cheng's fixed-point iteration, (4.4) for one regulariser and (4.5) for two.

    u  = (KᵀK + αI)⁻¹(Kᵀf + αc − λBᵀv)
    v⁺ = κv + (1 − κ)(I − prox of φ/λ)(Bu + v)

For ½‖Ku − f‖² + ½α‖u − c‖² + φ(Bu), with the centre c = 0 unless it is recentred.
κ = 0 is Bermúdez and Moreno's method. Without blur α is 0 and this is FP²O, or Jia and Zhao's
method when κ = 0 too. It converges for λ‖B‖² ≤ 2α, or ≤ 2(1 + α) without blur, and stops on
the change of v.
"""

import itertools
from collections.abc import Iterator
from typing import Never

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.operators import Identity
from deblurcli.model.problem import Problem
from deblurcli.model.stack import joined, squared_norm
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import Fp2o
from deblurcli.solvers.driver import Step, relative_change
from deblurcli.solvers.linear import NormalEquations
from deblurcli.solvers.penalties import SAFETY, Conditions, at_most, prior_penalty

_RECENTRE_EVERY = 5


def iterate(problem: Problem, settings: Fp2o[Never]) -> Iterator[Step]:
    alpha, lam, kappa = settings.alpha, settings.lambda_, settings.kappa
    u = problem.start()
    phi, B = joined(problem.regularisers, u)
    A = NormalEquations(problem.blur, [(alpha, Identity())], problem.fidelity.weight)
    g, centre = A.back_project(problem.fidelity.data), u if settings.recentre else 0 * u
    v, drift = np.zeros_like(B.apply(u)), float(settings.recentre)
    for m in itertools.count(1):
        u = A.solve(g + alpha * centre - lam * B.adjoint(v), u)
        w = B.apply(u) + v
        previous, v = v, kappa * v + (1 - kappa) * (w - phi.prox(w, 1 / lam))
        if settings.recentre and m % _RECENTRE_EVERY == 0:
            centre, drift = u, relative_change(u, centre)
        yield Step(u, max(relative_change(previous, v), drift))


def tune(problem: Problem, settings: Fp2o) -> Fp2o[Never]:
    # Recentred, α costs no bias, and a larger one allows a useful λ.
    free = prior_penalty(problem) * squared_norm(problem.regularisers) / 2
    usual = free if settings.recentre else 0.002
    alpha = chosen(settings.alpha, 0.0 if _is_denoising(problem) else usual)
    largest = 2 * (alpha + SAFETY * _is_denoising(problem)) / squared_norm(problem.regularisers)
    if not largest:
        raise InputError("fp2o needs alpha above 0 when there is a blur or a mask")
    return settings.settle(alpha=alpha, lambda_=chosen(settings.lambda_, largest))


def check(problem: Problem, settings: Fp2o[Never]) -> Conditions:
    alpha, lam = settings.alpha, settings.lambda_
    limit = 2 * (alpha + _is_denoising(problem))
    yield at_most("lambda·‖B‖²", lam * squared_norm(problem.regularisers), limit)
    bias = f"it adds ½·{alpha:g}·‖x‖² to the objective; recentre=true removes that bias"
    yield settings.recentre or not alpha, bias


def _is_denoising(problem: Problem) -> bool:
    return problem.blur.taps.size == problem.blur.taps.shape[1] and problem.fidelity.weight is None
