"""The iteration of `solvers/engine.py` for TV, in place and compiled.

It takes two transform pairs an iteration, or one where the fidelity needs no split or the blur
no transform, and allocates nothing of the image's size outside the transforms.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from deblurcli.model.basis import Fourier, corner
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem
from deblurcli.runtime.threads import in_parallel, together
from deblurcli.solvers.driver import Step
from deblurcli.solvers.engine import continuation, is_least_squares, on_grid, relaxations
from deblurcli.solvers.fast.data_loops import CHUNK, combine, combine_known
from deblurcli.solvers.fast.splits import DataSplit, PriorSplits
from deblurcli.solvers.linearised import Linearised
from deblurcli.solvers.penalties import Penalties, penalties

_LIGHT = 3
"""The step in u is so much lighter than a usual pass, and needs as much more to pay for threads."""


def fast_engine(problem: Problem, ramp: bool = False) -> Iterator[Step]:
    if is_least_squares(problem):
        return _least_squares(problem, ramp)
    if problem.blur.windowed:
        return _with_windows(problem)
    return (_with_filters if problem.blur.factors else _with_data_split)(problem)


def _least_squares(problem: Problem, ramp: bool) -> Iterator[Step]:
    blur, basis, rho = problem.blur, problem.blur.basis, penalties(problem)
    factors, alphas = continuation(problem, ramp), relaxations()
    first, c, u = next(factors), next(factors), on_grid(blur, problem.start())
    known = _flat(basis.forward(problem.fidelity.data) * blur.spectrum[0].conj())
    power, gram = _flat(blur.power), _prior_gram(problem, rho).ravel()
    priors, pull = PriorSplits(problem, rho.times(first)), np.zeros_like(u)
    chunks = -(-len(gram) // CHUNK)
    priors.reflect(u, pull, next(alphas), c / first)
    for alpha, later in zip(alphas, factors, strict=False):
        spectrum, pull = basis.forward(pull), u
        terms = (known, _flat(spectrum), power, gram, blur.dtype.type(c))
        in_parallel(combine_known, chunks, u.size // _LIGHT, *terms)
        u = basis.inverse(spectrum)
        del spectrum, terms
        yield Step(u[corner(blur.scene)], priors.reflect(u, pull, alpha, later / c))
        c = later


def _with_filters(problem: Problem) -> Iterator[Step]:
    """With a data split, where the blur and its adjoint need no transform."""
    blur, basis, rho = problem.blur, problem.blur.basis, penalties(problem)
    assert blur.factors
    forward, adjoint = blur.factors
    priors, data = PriorSplits(problem, rho), DataSplit(problem, rho.data, basis.shape)
    inverse, u = _inverse_gram(problem, rho), on_grid(blur, problem.start())
    pull, blurred = np.zeros_like(u), np.empty_like(u)
    for step, alpha in enumerate(relaxations()):
        change = priors.reflect(u, pull, alpha)
        if step:
            yield Step(u[corner(blur.scene)], change)
        data.reflect(forward.write(u, blurred), alpha)
        u, pull = basis.filter(adjoint.add(blurred, pull, rho.data), inverse), u


def _with_windows(problem: Problem) -> Iterator[Step]:
    """With a data split, for a blur that varies."""
    blur, rho = problem.blur, penalties(problem)
    priors, data = PriorSplits(problem, rho), DataSplit(problem, rho.data, blur.image)
    gram, u = _prior_gram(problem, rho), on_grid(blur, problem.start())
    pull, varying = np.zeros_like(u), Linearised(blur, u)
    for step, alpha in enumerate(relaxations()):
        change = priors.reflect(u, pull, alpha)
        if step:
            yield Step(u[corner(blur.scene)], change)
        data.reflect(wanted := varying.blurred.copy(), alpha)
        pull += rho.data * varying.pull(wanted)
        u, pull = varying.solved(pull, rho.data, gram), u


def _with_data_split(problem: Problem) -> Iterator[Step]:
    """The priors' side and the data's side meet only in the spectrum, so they run together."""
    blur, basis, rho = problem.blur, problem.blur.basis, penalties(problem)
    priors, data = PriorSplits(problem, rho), DataSplit(problem, rho.data, basis.shape)
    alphas, u = relaxations(), on_grid(blur, problem.start())
    alpha, size, pull = next(alphas), u.size, np.zeros_like(u)
    blurred: np.ndarray

    # Each array below is an image and a spectrum in turn, so that no other is kept.
    def prior_side() -> float:
        nonlocal u, pull
        u, pull = basis.inverse(pull), u
        return priors.reflect(u, pull, alpha)

    def data_side() -> None:
        nonlocal blurred
        blurred = basis.inverse(blurred)
        data.reflect(blurred, alpha)

    def prior_start() -> np.ndarray:
        priors.reflect(u, pull, alpha)
        return _flat(_inverse_gram(problem, rho))

    response = _flat(blur.spectrum[0])
    inverse, blurred = together(prior_start, lambda: blur.convolve(u)[0], size)
    data.reflect(blurred, alpha)
    constants = (response, inverse, blur.dtype.type(rho.data))
    chunks = -(-response.shape[1] // CHUNK)
    while True:
        pull, blurred = together(
            partial(basis.forward, pull), partial(basis.forward, blurred), size
        )
        in_parallel(combine, chunks, size // _LIGHT, _flat(blurred), _flat(pull), *constants)
        alpha = next(alphas)
        change, _ = together(prior_side, data_side, size)
        yield Step(u[corner(blur.scene)], change)


def _flat(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.reshape(len(spectrum), -1)


def _inverse_gram(problem: Problem, rho: Penalties) -> np.ndarray:
    return 1 / (rho.data * problem.blur.power + _prior_gram(problem, rho))


def _prior_gram(problem: Problem, rho: Penalties) -> np.ndarray:
    blur = problem.blur
    gram = np.full([blur.basis.frequencies(a).size for a in blur.basis.axes], rho.scene, blur.dtype)
    for (_, gradient), penalty in zip(problem.regularisers, rho.regularisers, strict=True):
        assert isinstance(gradient, Gradient)
        laplacian = Gradient(gradient.scales, isinstance(blur.basis, Fourier)).gram(blur.basis)
        assert laplacian is not None
        gram += penalty * laplacian
    return gram
