import numpy as np
import pytest
import pywt
from scipy import ndimage

from deblurcli.model.frames import Framelet, Haar, Shearlets
from tests.oracles import matrix

FRAMES = {
    "haar": lambda shape: Haar(shape, 3),
    "framelet, mirrored": lambda shape: Framelet(shape, 3, periodic=False),
    "framelet, periodic": lambda shape: Framelet(shape, 2, periodic=True),
    "shearlets": lambda shape: Shearlets(shape, 3),
}


@pytest.mark.parametrize("shape", [(8, 8), (7, 10), (1, 5)])
@pytest.mark.parametrize("name", FRAMES)
def test_is_tight_with_a_true_adjoint(name, shape):
    frame = FRAMES[name](shape)
    forward = matrix(frame.apply, (1, *shape))
    np.testing.assert_allclose(forward.T @ forward, np.eye(forward.shape[1]), atol=1e-12)
    y = np.random.default_rng(0).random(frame.apply(np.zeros((1, *shape))).shape)
    np.testing.assert_allclose(frame.adjoint(y).ravel(), forward.T @ y.ravel(), atol=1e-12)


@pytest.mark.parametrize("name", FRAMES)
def test_a_flat_image_is_all_in_the_lowpass(name):
    frame = FRAMES[name]((16, 24))
    coefficients = frame.apply(np.ones((2, 16, 24)))
    assert np.sum(coefficients[frame.lowpass] ** 2) == pytest.approx(2 * 16 * 24)


def test_haar_is_pywavelets():
    image = np.random.default_rng(0).random((16, 24))
    expected, _ = pywt.coeffs_to_array(pywt.wavedec2(image, "haar", level=3))
    np.testing.assert_allclose(Haar(image.shape, 3).apply(image[None])[0], expected)


def test_the_framelet_applies_the_spline_filters():
    signal = np.random.default_rng(0).random(20)
    filters = [[1, 2, 1], [2**0.5, 0, -(2**0.5)], [-1, 2, -1]]
    expected = [ndimage.correlate1d(signal, h, mode="reflect") / 4 for h in filters]
    np.testing.assert_allclose(Framelet((20,), 1, False).apply(signal[None])[:, 0], expected)


def test_shearlets_tell_directions_apart():
    y, x = np.indices((32, 32))
    waves = [
        np.cos(np.pi / 16 * (a * x + b * y)) for a, b in [(12, 0), (12, 12), (0, 12), (12, -12)]
    ]
    energies = [np.sum(Shearlets((32, 32), 3).apply(w[None]) ** 2, (1, 2, 3)) for w in waves]
    assert len({int(energy.argmax()) for energy in energies}) == 4
    assert all(energy.max() > 0.95 * energy.sum() for energy in energies)
