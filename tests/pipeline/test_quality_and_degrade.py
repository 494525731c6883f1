import numpy as np
import pytest
from scipy import ndimage
from skimage import data, metrics

from deblurcli.image.quality import measure
from deblurcli.pipeline.degradation import degrade_array
from deblurcli.psf.models import shapes
from deblurcli.psf.table import build_psf
from deblurcli.settings.loader import load_preset

FLAT = np.full((200, 200), 100, np.uint8)


def degraded(image, kernel="none", noise=None):
    preset = load_preset(None, {"kernel": kernel, "noise": noise})
    return degrade_array(image, "YX", build_psf(preset.kernel), preset, np.random.default_rng(0))


def test_measures_agree_with_scikit_image():
    truth = data.astronaut()[:90, 150:250]
    near, far = (ndimage.gaussian_filter(truth, (s, s, 0)) for s in (1, 2))
    quality = measure(near, far, truth, "YXS")
    assert quality.psnr == pytest.approx(metrics.peak_signal_noise_ratio(truth, near))
    assert quality.psnr - quality.isnr == pytest.approx(metrics.peak_signal_noise_ratio(truth, far))
    options = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": -1}
    assert quality.ssim == pytest.approx(metrics.structural_similarity(truth, near, **options))


def test_blur_is_scipys():
    image = data.camera()[:60, :50]
    expected = ndimage.convolve(image.astype(float), shapes.motion(9, 30))
    np.testing.assert_allclose(degraded(image, "motion:length=9,angle=30"), expected)


@pytest.mark.parametrize(
    ("noise", "variance"),
    [("gaussian:sigma=3", 9), ("poisson", 100), ("poisson:gain=2,offset=40,sigma=5", 145)],
)
def test_noise_has_its_variance(noise, variance):
    image = degraded(FLAT, noise=noise)
    assert (image.mean(), image.var()) == pytest.approx((100, variance), rel=0.03)


@pytest.mark.parametrize(
    ("kind", "spread"), [("salt-and-pepper", 127.5), ("random", 255 / 12**0.5)]
)
def test_impulses_have_their_density_and_values(kind, spread):
    image = degraded(FLAT, noise=f"impulse:kind={kind},density=0.2")
    hit = image[image != 100]
    assert (hit.size / image.size, hit.std()) == pytest.approx((0.2, spread), rel=0.03)
