import numpy as np
import pytest
from scipy import ndimage

from deblurcli.psf.models import shapes
from deblurcli.psf.taps import stack, trim


def covariance(kernel):
    y, x = np.indices(kernel.shape)
    return np.cov([x.ravel(), -y.ravel()], aweights=kernel.ravel(), ddof=0)


def test_gaussian_is_scipys():
    point = np.pad([[1.0]], 8)
    np.testing.assert_allclose(
        shapes.gaussian(2), ndimage.gaussian_filter(point, 2, mode="constant")
    )


def test_disk_has_the_area_of_a_circle():
    assert 1 / shapes.disk(4.3).max() == pytest.approx(np.pi * 4.3**2, rel=1e-3)


def test_rational_follows_its_formula():
    kernel = shapes.rational(15)
    assert kernel[7, 7] / kernel[9, 4] == pytest.approx(1 + 2**2 + 3**2)


@pytest.mark.parametrize("angle", [0, 30, 45, 80, 90, 135, -20, 200])
def test_motion_has_its_length_and_angle(angle):
    kernel = shapes.motion(21, angle)
    variances, directions = np.linalg.eigh(covariance(kernel))
    assert np.sqrt(12 * (variances[1] - variances[0])) == pytest.approx(21, rel=0.02)
    along = [np.cos(np.radians(angle)), np.sin(np.radians(angle))]
    assert abs(directions[:, 1] @ along) > np.cos(np.radians(0.5))
    np.testing.assert_allclose(kernel, kernel[::-1, ::-1], atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_trimming_and_stacking_do_not_move_a_kernel(seed):
    rng = np.random.default_rng(seed)
    kernel = np.pad(rng.random(rng.integers(1, 5, 2)), rng.integers(0, 4, (2, 2)))
    image = rng.random((20, 20))
    expected = ndimage.convolve(image, kernel, mode="wrap")
    for same in (trim(kernel[None, None])[0, 0], stack([kernel, np.ones((11, 12))])[0]):
        np.testing.assert_allclose(ndimage.convolve(image, same, mode="wrap"), expected)
