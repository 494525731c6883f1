"""The noise level and the weight on images that mislead a single estimate."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from deblurcli import restore
from deblurcli.estimate.noise import deviation
from deblurcli.psf.models import optics, shapes
from tests.faults import DEFOCUS, PHOTO, SEEING, gain, nebula, observed, star_field


@pytest.mark.parametrize("flux", [1e5, 1e6, 1e7])
def test_one_bright_star_moves_neither_the_noise_nor_the_weight(flux):
    sky = nebula(200)
    starry = sky.copy()
    starry[50, 60] += flux
    plain, bright = (
        restore(observed(a, SEEING, 8), SEEING, regulariser="patches", max_iter=2).preset
        for a in (sky, starry)
    )
    assert bright.noise.sigma == pytest.approx(plain.noise.sigma, rel=0.05)
    assert bright.regulariser[0].weight == pytest.approx(plain.regulariser[0].weight, rel=0.2)


def test_dense_stars_are_not_noise():
    image, places = star_field(700, 1.7, 3)
    result = restore(image, shapes.gaussian(1.7 / 2.355))
    assert 2 < deviation(result.preset.noise, np.array(200.0)) < 9
    before, after = (ndimage.maximum_filter(a - 200, 3)[places] for a in (image, result.image))
    assert np.mean(after > 0.7 * before) > 0.95


@pytest.mark.parametrize(
    "way", [Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR]
)
@pytest.mark.parametrize("zoom", [1.5, 2, 3])
def test_resampled_noise_is_not_absent(zoom, way):
    def finer(image):
        return np.asarray(Image.fromarray(np.float32(image)).resize((int(110 * zoom),) * 2, way))

    sky = nebula(110)
    image = finer(observed(sky, optics.moffat(2.6, 3, 15), 8))
    result = restore(image, optics.moffat(2.6 * zoom, 3, 2 * int(7 * zoom) + 1))
    assert result.preset.noise.sigma > 4
    assert gain(image, result.image, finer(sky)) > 1


@pytest.mark.parametrize("shape", [(192, 1), (192,)], ids=["rows", "columns"])
def test_banding_counts_as_noise(shape):
    image = observed(PHOTO, DEFOCUS, 1) + np.random.default_rng(5).normal(0, 2, shape)
    result = restore(image, DEFOCUS)
    assert result.preset.noise.sigma == pytest.approx(5**0.5, rel=0.3)
    assert gain(image, result.image, PHOTO) > 1
