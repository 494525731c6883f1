"""A blur that varies, against a sum of whole convolutions."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import SquaredError
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from deblurcli.psf.models import shapes
from deblurcli.psf.taps import Psf, stack
from deblurcli.runtime.threads import limit_threads
from deblurcli.solvers.engine import engine
from deblurcli.solvers.fast.engine import fast_engine
from tests.oracles import BOUNDARIES, blocks, convolve

SHAPE = (21, 26)


def shares(length, count, smooth):
    """Of each kernel along one axis, from the definition."""
    lines, centres = np.arange(length), (np.arange(count) + 0.5) * length / count - 0.5
    if smooth:
        return [np.interp(lines, centres, unit) for unit in np.eye(count)]
    return [lines * count // length == n for n in range(count)]


def varying(smooth, symmetric=False, channels=1, size=(4, 5)):
    taps = np.random.default_rng(0).random((12, channels, *((3, 3) if symmetric else size)))
    if symmetric:
        taps = taps + taps[..., ::-1]
        taps = taps + taps[..., ::-1, :]
    return Psf(taps / taps.sum((2, 3), keepdims=True), rows=3, smooth=smooth)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("symmetric", [False, True])
def test_it_is_a_mixture_of_whole_convolutions_with_a_true_adjoint(boundary, smooth, symmetric):
    psf, rng = varying(smooth, symmetric, channels=2), np.random.default_rng(1)
    blur = Blur(psf.taps, SHAPE, boundary, cells=psf.cells(SHAPE))
    x, y = rng.random((2, *blur.scene)), rng.random((2, *SHAPE))
    weights = [np.outer(a, b) for a in shares(21, 3, smooth) for b in shares(26, 4, smooth)]
    expected = [
        sum(w * convolve(x[c], k[c], boundary) for w, k in zip(weights, psf.taps, strict=True))
        for c in range(2)
    ]
    np.testing.assert_allclose(blur.apply(x), expected, atol=1e-12)
    assert np.vdot(blur.apply(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)))


@pytest.mark.parametrize("smooth", [False, True])
def test_a_tile_has_its_own_part_of_the_blur(smooth):
    psf, box = varying(smooth), (slice(5, 17), slice(9, 26))
    whole = Blur(psf.taps, SHAPE, "unknown", cells=psf.cells(SHAPE))
    tile = Blur(psf.taps, (12, 17), "unknown", cells=replace(psf, view=(SHAPE, box)).cells(()))
    x = np.random.default_rng(2).random((1, *whole.scene))
    np.testing.assert_allclose(tile.apply(x[:, 5:20, 9:]), whole.apply(x)[:, *box], atol=1e-12)


def test_no_bit_depends_on_the_number_of_threads():
    psf, shape = varying(True), (600, 700)
    blur = Blur(psf.taps, shape, "unknown", np.float32, psf.cells(shape))
    y, results = np.random.default_rng(3).random((1, *shape), np.float32), []
    for count in (1, 2, None):
        limit_threads(count)
        results.append(blur.apply(blur.adjoint(y) + blur.deconvolved(y, [lambda r: 0.1 * r])[0]))
    np.testing.assert_array_equal(results[0], results[1])


@pytest.mark.parametrize("smooth", [False, True])
def test_the_windows_of_equal_kernels_give_one_wiener_filter(smooth):
    taps, shape = shapes.gaussian(1.2, 11)[None, None], (90, 120)
    psf = Psf(taps.repeat(6, 0), rows=2, smooth=smooth)
    y = np.pad(np.random.default_rng(4).normal(size=(1, 70, 100)), ((0, 0), (10, 10), (10, 10)))
    one, windowed = (
        blur.deconvolved(y, [lambda rough: 0.02 + 0.01 * rough])[0]
        for blur in (
            Blur(taps, shape, "unknown"),
            Blur(psf.taps, shape, "unknown", cells=psf.cells(shape)),
        )
    )
    assert np.linalg.norm(windowed - one) < 0.03 * np.linalg.norm(one)


def problem_of(psf, boundary, windowed=True):
    blur = Blur(psf.taps, SHAPE, boundary, cells=psf.cells(SHAPE), windowed=windowed)
    data = np.random.default_rng(5).normal(blur.apply(blocks(blur.scene)[None]), 2)
    tv = Term(GroupNorm(1.0, (0, 1)), Gradient((1.0, 1.0), boundary == "periodic"))
    return Problem(blur, SquaredError(data, None), (tv,), None)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_compiled_engine_moves_in_lockstep_with_its_twin(boundary):
    problem = problem_of(varying(True, boundary == "symmetric"), boundary)
    for readable, fast in islice(zip(engine(problem), fast_engine(problem), strict=True), 8):
        np.testing.assert_allclose(fast.x, readable.x, atol=1e-7)


def test_the_engine_settles_where_neighbouring_kernels_read_the_same_pixels():
    """Four shifts towards the middle have a norm of 2, although each has a power of 1."""
    corners = [
        np.pad([[1.0]], [(4 * i, 4 - 4 * i), (4 * j, 4 - 4 * j)]) for i, j in np.ndindex(2, 2)
    ]
    psf = Psf(stack(corners)[:, None], rows=2)
    windowed, exact = (
        problem.objective(next(islice(engine(problem), 3000, None)).x)
        for problem in (problem_of(psf, "unknown"), problem_of(psf, "unknown", windowed=False))
    )
    assert windowed == pytest.approx(exact, rel=1e-4)
