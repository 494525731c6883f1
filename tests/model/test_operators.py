import numpy as np
import pytest

from deblurcli.model.basis import Cosine, Fourier
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import SquaredError
from deblurcli.model.functionals import GroupNorm
from deblurcli.model.operators import Gradient
from deblurcli.model.problem import Problem, Term
from tests.oracles import BOUNDARIES, convolve, differences, matrix

RNG = np.random.default_rng(0)
KERNELS = {
    "asymmetric": RNG.random((5, 3)),
    "even": RNG.random((4, 6)),
    "symmetric": np.outer([1, 2, 1], [1, 3, 5, 3, 1.0]),
    "point": np.ones((1, 1)),
    "wider than the image": RNG.random((3, 15)),
    "volume": RNG.random((3, 2, 4)),
}


def blur_of(name, boundary):
    kernel = KERNELS[name]
    return Blur(kernel[None, None], (4, 7, 11)[-kernel.ndim :], boundary)


def assert_adjoint_and_bounded(operator, shape):
    forward = matrix(operator.apply, shape)
    backward = matrix(operator.adjoint, operator.apply(np.zeros(shape)).shape)
    np.testing.assert_allclose(backward, forward.T, atol=1e-11)
    assert np.linalg.norm(forward, 2) <= operator.norm * (1 + 1e-9)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("name", KERNELS)
class TestBlur:
    def test_agrees_with_scipy(self, name, boundary):
        blur = blur_of(name, boundary)
        scene = np.random.default_rng(1).random((2, *blur.scene))
        expected = [convolve(channel, KERNELS[name], boundary) for channel in scene]
        np.testing.assert_allclose(blur.apply(scene), expected, atol=1e-11)

    def test_adjoint_and_norm(self, name, boundary):
        blur = blur_of(name, boundary)
        assert_adjoint_and_bounded(blur, (1, *blur.scene))


def test_the_window_of_an_unknown_scene_is_where_scipy_centres_the_kernel():
    blur = blur_of("even", "unknown")
    scene = np.random.default_rng(2).random((1, *blur.scene))
    expected = convolve(scene[0], KERNELS["even"], "zero")[blur.window]
    np.testing.assert_allclose(blur.apply(scene)[0], expected, atol=1e-11)


def test_each_channel_gets_its_own_kernel():
    taps, scene = RNG.random((1, 3, 3, 4)), RNG.random((3, 8, 9))
    expected = [convolve(x, k, "replicate") for x, k in zip(scene, taps[0], strict=True)]
    np.testing.assert_allclose(Blur(taps, (8, 9), "replicate").apply(scene), expected)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(5, 6), (1, 4), (3, 4, 2)])
def test_gradient(shape, periodic):
    scales = (0.4, 1.0, 1.0)[-len(shape) :]
    gradient = Gradient(scales, periodic)
    parts = differences(shape, "periodic" if periodic else "zero")
    expected = np.vstack([scale * part for scale, part in zip(scales, parts, strict=True)])
    np.testing.assert_allclose(matrix(gradient.apply, (1, *shape)), expected)
    assert_adjoint_and_bounded(gradient, (1, *shape))
    basis = (Fourier if periodic else Cosine)(shape)
    gram = matrix(lambda x: basis.filter(x, gradient.gram(basis)), (1, *shape))
    np.testing.assert_allclose(gram, expected.T @ expected, atol=1e-12)


@pytest.mark.parametrize("boundary", ["periodic", "zero"])
def test_the_objective_of_a_large_image_follows_its_definition(boundary):
    x, b = np.random.default_rng(3).random((2, 1, 301, 700))
    kernel, end = KERNELS["even"], [0] if boundary == "periodic" else [-1]
    tv = Term(GroupNorm(0.3, (0, 1)), Gradient((1.0, 1.0), boundary == "periodic"))
    seen = (b > 0.2).astype(np.uint8)
    blur = Blur(kernel[None, None], (301, 700), boundary)
    steps = [np.diff(x, axis=axis, append=x.take(end, axis)) for axis in (1, 2)]
    misfit = seen * (convolve(x[0], kernel, boundary) - b) ** 2
    expected = misfit.sum() / 2 + 0.3 * np.hypot(*steps).sum()
    assert Problem(blur, SquaredError(b, seen), (tv,), None).objective(x) == pytest.approx(expected)
