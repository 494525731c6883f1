"""What `noise: auto` finds, on noise of known kind and level."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from deblurcli.estimate.levels import levels_of, quantum
from deblurcli.estimate.sample import sample_of
from deblurcli.estimate.survey import survey
from deblurcli.image.source import Source
from deblurcli.psf.models import shapes
from deblurcli.settings.sections.noise import AutoNoise

SCENE = data.camera()[::2, ::2] * 0.8 + 25
KERNELS = {"soft": shapes.gaussian(1.5), "streak": shapes.motion(11, 20)}
SOFT = ndimage.convolve(SCENE, KERNELS["soft"])


def detected(image, kernel=KERNELS["soft"]):
    return survey(
        sample_of(Source(image, "YX"), [()], kernel.shape), kernel[None, None], AutoNoise()
    ).noise


def stars(rng, brightest):
    sky = np.zeros((200, 200))
    sky[tuple(rng.integers(0, 200, (2, 300)))] = brightest * rng.random(300) ** 3
    return sky


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("sigma", [0.5, 3, 15])
@pytest.mark.parametrize("name", KERNELS)
def test_gaussian(name, sigma, rng):
    image = ndimage.convolve(SCENE, KERNELS[name]) + rng.normal(0, sigma, SCENE.shape)
    noise = detected(image, KERNELS[name])
    assert (noise.type, noise.sigma) == ("gaussian", pytest.approx(sigma, rel=0.15))


@pytest.mark.parametrize(
    ("peak", "gain", "offset", "read"), [(8, 1, 0, 0), (500, 1, 0, 0), (300, 4.5, 1000, 12)]
)
def test_counts_with_gain_offset_and_read_noise(peak, gain, offset, read, rng):
    photons = SOFT * peak / 230
    noise = detected(gain * rng.poisson(photons) + offset + rng.normal(0, read, SOFT.shape))
    assert (noise.type, noise.gain) == ("poisson", pytest.approx(gain, rel=0.15))
    variance = noise.gain * (gain * photons.mean() + offset - noise.offset) + noise.sigma**2
    assert variance == pytest.approx(gain**2 * photons.mean() + read**2, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "density"),
    [*(("salt-and-pepper", d) for d in (0.005, 0.2, 0.7)), ("random", 0.03), ("random", 0.3)],
)
def test_impulses(kind, density, rng):
    values = (
        rng.integers(0, 256, SOFT.shape) if kind == "random" else rng.choice([0, 255], SOFT.shape)
    )
    image = np.where(rng.random(SOFT.shape) < density, values, SOFT + rng.normal(0, 2, SOFT.shape))
    noise = detected(image.round())
    assert (noise.type, noise.kind) == ("impulse", kind)
    assert (noise.density, noise.sigma) == pytest.approx((density, 2), rel=0.3)


@pytest.mark.parametrize("width", [0.01, 0.6, 1.5])
@pytest.mark.parametrize("sky", [0, 30])
def test_stars_are_not_impulses(width, sky, rng):
    kernel = shapes.gaussian(width)
    image = rng.poisson(ndimage.convolve(stars(rng, 2000), kernel) + sky).clip(0, 255)
    assert detected(image, kernel).type != "impulse"


@pytest.mark.parametrize("width", [0.01, 0.5, 1.5])
def test_black_and_white_backgrounds_are_not_impulses(width, rng):
    kernel = shapes.gaussian(width)
    print_ = ndimage.convolve(255.0 * (data.page() > 110), kernel)
    for image in (print_, 255 - print_, print_ + rng.normal(0, 4, print_.shape)):
        assert detected(image.round().clip(0, 255), kernel).type != "impulse"


@pytest.mark.parametrize("name", ["grass", "gravel", "astronaut", "hubble_deep_field"])
def test_sharp_texture_is_not_impulses(name):
    assert detected(np.atleast_3d(getattr(data, name)())[..., 0]).type != "impulse"


def test_single_photons_are_not_impulses(rng):
    assert detected(rng.poisson(SOFT / 2000)).type != "impulse"


def test_correlated_noise_counts_for_more_than_its_finest_detail(rng):
    grain = ndimage.gaussian_filter(rng.normal(0, 1, SOFT.shape), 0.7)
    assert 3 < detected(SOFT + 3 * grain / grain.std()).sigma < 8


def test_jpeg_does_not_hide_the_noise(rng):
    file = io.BytesIO()
    Image.fromarray(np.uint8(SOFT + rng.normal(0, 2, SOFT.shape))).save(file, "JPEG", quality=80)
    assert 1.4 < detected(np.array(Image.open(file))).sigma < 3.5


def test_saturation_is_a_pile_at_the_top(rng):
    values = rng.normal(100, 20, 5000).round()
    assert not levels_of([values]).clipped
    assert levels_of(np.split(values.clip(0, 130), 4))[1:] == (130, True, 5000)


def test_quantum(rng):
    assert quantum(rng.integers(0, 256, 999) / 255) == pytest.approx(1 / 255)
    assert quantum(rng.random(999)) == 0
