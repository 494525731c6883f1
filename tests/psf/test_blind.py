import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

from deblurcli import restore
from deblurcli.psf.blind.streaks import streak_kernel
from tests.oracles import blocks, psnr

SCENE = data.camera()[::2, ::2].astype(float)


def hook():
    """A curved shake, centred on its centre of mass."""
    t = np.linspace(0, 1, 400)
    points = np.array([9 * t**2 - 3, 6 * np.sin(4 * t)])
    points -= points.mean(1, keepdims=True)
    kernel = np.histogram2d(*points, 19, [[-9.5, 9.5]] * 2)[0]
    return ndimage.gaussian_filter(kernel, 0.5) / len(t)


def aligned_psnr(image, truth):
    shifts = np.arange(-1.5, 1.6, 0.5)
    moved = (ndimage.shift(image, (y, x), order=1) for y in shifts for x in shifts)
    return max(psnr(each[12:-12, 12:-12], truth[12:-12, 12:-12]) for each in moved)


@pytest.mark.parametrize("highlights", [False, True])
def test_a_shake_is_found_and_undone(highlights):
    scene = SCENE.copy()
    scene[30::70, 40::60] += 30_000 * highlights
    noise = np.random.default_rng(0).normal(0, 1, scene.shape)
    shaken = (ndimage.convolve(scene, hook()) + noise).round().clip(0, 255).astype(np.uint8)
    result = restore(shaken, "blind")
    likeness = signal.correlate(result.kernel, hook()).max()
    assert likeness / np.linalg.norm(result.kernel) / np.linalg.norm(hook()) > 0.8
    truth = scene.clip(0, 255)
    assert aligned_psnr(result.image.clip(0, 255), truth) > aligned_psnr(shaken, truth) + 4


@pytest.mark.parametrize(
    ("image", "reason"),
    [
        (data.camera()[100:356, 100:356], "sharp"),
        (data.astronaut()[::2, ::2], "sharp"),
        (data.chelsea(), "sharp"),
        (blocks((120, 120)), "sharp"),
        (np.full((80, 80), 7.0), "too little structure"),
        (np.random.default_rng(0).normal(100, 5, (90, 90)), "too little structure"),
        (np.ones((1, 30)), "too little structure"),
    ],
)
def test_an_image_without_a_kernel_to_find_comes_back_with_a_warning(image, reason):
    result = restore(image, "blind")
    np.testing.assert_array_equal(result.image, image)
    assert reason in result.warnings[0]


def test_streaks_of_light_give_their_path():
    rng, night = np.random.default_rng(0), np.full((200, 200), 20.0)
    night[25::50, 30::70] = rng.uniform(2000, 6000, (4, 3))
    path = np.zeros((25, 25))
    path[3:18, 9], path[17, 9:20] = 1, 2
    path = ndimage.gaussian_filter(path / path.sum(), 0.7)
    kernel = streak_kernel(ndimage.convolve(night, path) + rng.normal(0, 1, night.shape), 31, 1)
    likeness = signal.correlate(kernel, path).max()
    assert likeness / np.linalg.norm(kernel) / np.linalg.norm(path) > 0.85
