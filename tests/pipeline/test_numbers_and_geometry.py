"""Inputs that commonly go wrong, restored with the default settings."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

from deblurcli import DeblurError, restore
from deblurcli.psf.models import shapes
from tests.oracles import BOUNDARIES, psnr

KERNEL = shapes.gaussian(1.5, 9)
TRUTH = data.camera()[100:300:2, 180:380:2].astype(float)
BLURRED = ndimage.convolve(TRUTH, KERNEL)
NOISY = (BLURRED + np.random.default_rng(0).normal(0, 2, TRUTH.shape)).round().clip(0, 255)


def test_flat_stays_flat():
    np.testing.assert_allclose(restore(np.full((40, 40), 0.5), KERNEL).image, 0.5, atol=1e-5)


def test_a_ramp_comes_back_up_to_the_border():
    ramp = np.tile(np.linspace(0.1, 0.9, 72), (72, 1))
    blurred = signal.convolve(ramp, shapes.box(9), "valid")
    np.testing.assert_allclose(restore(blurred, "box:size=9").image, ramp[4:-4, 4:-4], atol=0.01)


@pytest.mark.parametrize("noise", ["auto", "gaussian", "poisson", "impulse"])
class TestDarkImages:
    def test_a_square_keeps_its_zero_background(self, noise):
        square = np.pad(np.full((16, 16), 200.0), 24)
        image = restore(ndimage.convolve(square, KERNEL), KERNEL, noise=noise).image
        assert np.abs(image[:14]).max() < 0.5
        assert image[28:36, 28:36].mean() == pytest.approx(200, rel=0.02)

    def test_zeros_stay_zero(self, noise):
        assert not restore(np.zeros((20, 20), np.uint8), KERNEL, noise=noise).image.any()

    def test_a_few_counts(self, noise):
        counts = np.pad(np.random.default_rng(0).integers(0, 4, (24, 24), np.uint16), 20)
        image = restore(counts, KERNEL, noise=noise).image
        assert np.abs(image[:10]).max() < 0.25
        assert image[26:38, 26:38].mean() == pytest.approx(1.5, rel=0.35)


def test_negative_counts_are_a_subtracted_background():
    counts = np.random.default_rng(0).poisson(BLURRED + 100) - 100.0
    assert counts.min() < 0
    result = restore(counts, KERNEL, noise="poisson")
    assert any("negative" in warning for warning in result.warnings)
    assert result.image.mean() == pytest.approx(TRUTH.mean(), rel=0.01)
    assert psnr(result.image, TRUTH) > psnr(counts, TRUTH) + 1


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_bad_pixel_harms_nothing(bad):
    spoilt = NOISY.copy()
    spoilt[40, 50] = bad
    result = restore(spoilt, KERNEL)
    assert any("NaN or infinite" in warning for warning in result.warnings)
    assert psnr(result.image, restore(NOISY, KERNEL).image) > 50


@pytest.mark.parametrize("noise", ["auto", "poisson", "impulse"])
@pytest.mark.parametrize(
    ("dtype", "scale"),
    [(np.uint16, 257), (np.float32, 1 / 255), (np.float32, 1e-12), (float, 5), (float, 1e25)],
)
def test_the_result_follows_the_scale(dtype, scale, noise):
    expected = restore(NOISY.astype(np.uint8), KERNEL, noise=noise).image
    scaled = restore((NOISY * scale).astype(dtype), KERNEL, noise=noise).image
    assert psnr(scaled / scale, expected) > 55


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(45, 45), (97, 67), (1, 50), (50, 1), (1, 1), (3, 2)])
def test_the_shape_is_kept(shape, boundary):
    image = restore(NOISY[: shape[0], : shape[1]], KERNEL, boundary=boundary).image
    assert image.shape == shape
    assert np.isfinite(image).all()


@pytest.mark.parametrize("algorithm", ["auto", "auto:compiled=false"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "kernel", [[[1, 0, 0], [1, 0, 0], [1, 1, 1]], [[1, 2, 2, 1], [1, 3, 2, 1]]], ids=["L", "even"]
)
def test_a_point_returns_to_its_place(kernel, boundary, algorithm):
    point = np.zeros((31, 32))
    point[12, 19] = 1000
    blurred = ndimage.convolve(point, np.divide(kernel, np.sum(kernel)))
    image = restore(blurred, kernel, boundary=boundary, algorithm=algorithm).image
    assert image[12, 19] > 800


def test_a_kernel_is_normalised_and_trimmed():
    expected = restore(NOISY, KERNEL).image
    embedded = np.pad(255 * KERNEL, (252, 251))
    np.testing.assert_allclose(restore(NOISY, embedded).image, expected, atol=0.01)


@pytest.mark.parametrize(
    ("kernel", "cause"), [([[0, 0]], "all zero"), ([[1, np.nan]], "NaN"), ([[1, -1]], "sum")]
)
def test_an_unusable_kernel_is_refused(kernel, cause):
    with pytest.raises(DeblurError, match=cause):
        restore(NOISY, kernel)


def test_channels_without_signal_stay_zero():
    image = restore(np.dstack([NOISY, 0 * NOISY, 0 * NOISY]), KERNEL).image
    assert not image[..., 1:].any()
    assert psnr(image[..., 0], TRUTH) > psnr(NOISY, TRUTH) + 2


def test_a_clipped_highlight_gets_no_dark_ring():
    scene = np.full((64, 64), 100.0)
    scene[29:35, 29:35] = 1500
    kernel = shapes.disk(4)
    noise = np.random.default_rng(0).normal(0, 1, scene.shape)
    image = (ndimage.convolve(scene, kernel) + noise).round().clip(0, 255).astype(np.uint8)
    assert restore(image, kernel).image.min() > 80
    assert restore(image, kernel, fidelity="l2").image.min() < 60


def test_masked_pixels_are_filled_and_their_values_ignored():
    mask = np.random.default_rng(1).random(NOISY.shape) > 0.3
    first, second = (restore(np.where(mask, NOISY, v), KERNEL, mask=mask).image for v in (0, 999))
    np.testing.assert_array_equal(first, second)
    assert psnr(first, TRUTH) > psnr(NOISY, TRUTH) + 1.5


def test_the_resolved_preset_repeats_the_run_and_the_reference_changes_nothing():
    first = restore(NOISY, KERNEL)
    again = restore(NOISY, KERNEL, preset=first.preset, reference=TRUTH)
    np.testing.assert_array_equal(first.image, again.image)
    assert again.history[-1].psnr == pytest.approx(psnr(first.image, TRUTH, TRUTH.max()), abs=1e-3)
