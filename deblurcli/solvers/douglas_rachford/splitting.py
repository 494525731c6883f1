"""The choice of splitting and steps, and the canonical form scaled to those steps."""

from typing import Never

import numpy as np

from deblurcli.errors import InputError
from deblurcli.model.problem import Problem
from deblurcli.settings.section import chosen
from deblurcli.settings.sections.algorithms import DouglasRachford
from deblurcli.solvers.douglas_rachford.decomposition import framed, split
from deblurcli.solvers.douglas_rachford.form import Form
from deblurcli.solvers.penalties import Conditions, below, penalties, prior_penalty


def tune(problem: Problem, settings: DouglasRachford) -> DouglasRachford[Never]:
    if problem.blur.cells and problem.blur.cells.smooth:
        raise InputError(
            f"{settings.model_dump()['type']} cannot take a blur that changes smoothly"
        )
    diagonal = _is_diagonal(problem)
    if settings.splitting == "simple" and not diagonal:
        raise InputError(
            "simple splitting needs one kernel and the `periodic` boundary, or `symmetric` "
            "with a symmetric kernel; use splitting=mixed"
        )
    splitting = chosen(settings.splitting, "simple" if diagonal else "mixed")
    dual = float(np.sqrt(penalties(problem).data * prior_penalty(problem)))
    return settings.settle(
        splitting=splitting,
        primal_step=chosen(settings.primal_step, _unit(problem)),
        dual_step=chosen(settings.dual_step, dual),
    )


def check(problem: Problem, settings: DouglasRachford[Never]) -> Conditions:
    yield below("relaxation", settings.relaxation, 2)


def canonical(problem: Problem, settings: DouglasRachford[Never]) -> tuple[Form, float]:
    """The problem, scaled so that one step t serves as the primal and the dual step; and t.

    Mixed splitting adds primal to dual variables. The objective is therefore first multiplied
    by a constant that gives both the same size, whatever the image's units.
    """
    t, s, unit = settings.primal_step, settings.dual_step, _unit(problem)
    form = split(framed(problem), mixed=settings.splitting == "mixed")
    return form.scaled(unit, unit * (s / t) ** 0.5), t / unit


def _unit(problem: Problem) -> float:
    return 1 / prior_penalty(problem)


def _is_diagonal(problem: Problem) -> bool:
    return all(term.operator.gram(problem.blur.basis) is not None for term in problem.terms)
