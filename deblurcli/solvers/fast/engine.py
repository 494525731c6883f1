"""The iteration of `solvers/engine.py` for TV and one kernel, in place and compiled.

It takes two transform pairs an iteration, or one where the fidelity needs no split, and
allocates nothing of the image's size outside the transforms.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from deblurcli.model.basis import Fourier, corner
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem
from deblurcli.runtime.threads import in_parallel
from deblurcli.solvers.engine import is_least_squares, on_grid, relaxations
from deblurcli.solvers.fast.spectral_loops import CHUNK, combine, combine_known
from deblurcli.solvers.fast.splits import DataSplit, PriorSplits
from deblurcli.solvers.penalties import Penalties, penalties
from deblurcli.solvers.progress import Step


def fast_engine(problem: Problem) -> Iterator[Step]:
    blur, basis, rho = problem.blur, problem.blur.basis, penalties(problem)
    direct = is_least_squares(problem)
    response = _flat(blur.spectrum[0])
    inverse = _flat(_inverse_gram(problem, rho._replace(data=1.0) if direct else rho))
    chunks = -(-response.shape[1] // CHUNK)
    priors = PriorSplits(problem, rho)

    u = on_grid(blur, problem.start())
    pull = np.zeros_like(u)
    priors.reflect(u, pull, next(relaxations()))
    if direct:
        known = _flat(basis.forward(problem.fidelity.data) * blur.spectrum[0].conj())
    else:
        data, rho_data = DataSplit(problem, rho.data), blur.dtype.type(rho.data)
        blurred = blur.convolve(u)[0]

    for alpha, next_alpha in pairwise(relaxations()):
        spectrum = basis.forward(pull)
        pull = u
        if direct:
            in_parallel(combine_known, chunks, u.size, known, _flat(spectrum), inverse)
        else:
            data.reflect(blurred, alpha)
            blurred = basis.forward(blurred)
            spectra = (_flat(blurred), _flat(spectrum), response, inverse)
            in_parallel(combine, chunks, u.size, *spectra, rho_data)
            del spectra
            blurred = basis.inverse(blurred)
        u = basis.inverse(spectrum)
        del spectrum
        yield Step(u[corner(blur.scene)], priors.reflect(u, pull, next_alpha))


def _flat(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.reshape(len(spectrum), -1)


def _inverse_gram(problem: Problem, rho: Penalties) -> np.ndarray:
    blur = problem.blur
    gram = rho.data * blur.power + rho.scene
    for (_, gradient), penalty in zip(problem.regularisers, rho.regularisers, strict=True):
        assert isinstance(gradient, Gradient)
        laplacian = Gradient(gradient.scales, isinstance(blur.basis, Fourier)).gram(blur.basis)
        assert laplacian is not None
        gram += penalty * laplacian
    return 1 / gram
