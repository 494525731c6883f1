"""What saves time on large images and stacks must give what the plain way gives."""

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

from deblurcli import restore
from deblurcli.model.blur import Blur
from deblurcli.model.fidelities import Poisson
from deblurcli.model.problem import Problem
from deblurcli.psf.models import shapes
from deblurcli.runtime.threads import limit_threads
from deblurcli.solvers.fast.binned import binned_start
from tests.oracles import BOUNDARIES, convolve, psnr


def hazy_kernel():
    core = np.pad(shapes.gaussian(1.0, 7, 0.6), ((0, 0), (47, 47), (47, 47)))
    return 0.8 * core + 0.2 / core.size


def test_a_haze_shortens_the_scene_but_blurs_the_image_alike():
    kernel, rng = hazy_kernel(), np.random.default_rng(0)
    blur = Blur(kernel[None, None], (4, 60, 20), "unknown", short_margins=True)
    assert blur.scene[1:] == (140, 100)
    image, scene = rng.random(blur.image), np.zeros((1, *blur.scene))
    scene[blur.window] = image
    np.testing.assert_allclose(blur.apply(scene)[0], signal.fftconvolve(image, kernel, "same"))
    x, y = rng.random(scene.shape), rng.random((1, *blur.image))
    assert np.vdot(blur.apply(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)))


def test_a_solid_kernel_keeps_its_whole_scene():
    assert Blur(shapes.box(101)[None, None], (9, 9), "unknown", short_margins=True).scene == (
        109,
        109,
    )


@pytest.mark.parametrize("shape", [(9, 50, 56), (9, 51, 49)])
def test_the_binned_start_has_a_spot_in_its_place_with_its_light(shape):
    kernel, truth = shapes.gaussian(2.0, None, 1.0), np.zeros(shape)
    truth[4, 21, 30] = 1e4
    counts = signal.fftconvolve(truth, kernel, "same").clip(0)[None] + 1
    blur = Blur(kernel[None, None], shape, "unknown")
    start = binned_start(Problem(blur, Poisson(counts, None, 1.0), (), None))[blur.window][0]
    np.testing.assert_allclose(ndimage.center_of_mass(start), (4, 21, 30), atol=0.1)
    assert start.sum() == pytest.approx(1e4, rel=0.03)
    assert start.max() > 2 * counts.max()


def test_a_large_photograph_takes_fewer_steps_for_the_same_quality():
    truth = np.pad(data.camera(), (0, 900), "symmetric").astype(np.float32)
    noise = np.random.default_rng(0).normal(0, 2, truth.shape)
    blurred, kernel = ndimage.gaussian_filter(truth, 1.2) + noise, "gaussian:sigma=1.2,size=9"
    quick = restore(blurred, kernel, preset="fast", tile="none")
    settled = restore(blurred, kernel, preset="fast", tile="none", tol=0, max_iter=40)
    assert quick.iterations <= 12
    assert psnr(quick.image, truth) > psnr(settled.image, truth) - 0.05


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(23, 18), (3, 2)])
def test_a_separable_kernel_is_filtered_as_scipy_convolves(shape, boundary):
    rng = np.random.default_rng(0)
    kernel = rng.random((6, 2)) @ rng.random((2, 5))
    blur = Blur(kernel[None, None], shape, boundary, compiled=True)
    assert len(blur.factors[0].rows) == 2
    scene = rng.random(blur.scene)
    np.testing.assert_allclose(blur.apply(scene[None])[0], convolve(scene, kernel, boundary))


def test_filters_give_the_same_bits_on_any_number_of_threads(eager_threads):
    noisy = np.random.default_rng(0).normal(ndimage.gaussian_filter(data.camera()[:400], 1.5), 2)
    results = []
    for threads in (1, 3, None):
        limit_threads(threads)
        results.append(restore(noisy, "gaussian:sigma=1.5", preset="fast").image.tobytes())
    assert results[0] == results[1] == results[2]


def test_a_tangled_kernel_is_left_to_the_transform():
    assert not Blur(shapes.motion(15, 30)[None, None], (99, 99), "unknown", compiled=True).factors


def test_a_short_run_gets_further_with_the_ramp_and_a_long_one_is_as_without():
    truth = data.moon()[:200, :200] / 255
    noise = np.random.default_rng(0).normal(0, 0.01, truth.shape)
    blurred = ndimage.gaussian_filter(truth, 1, mode="wrap") + noise
    model = {"fidelity": "l2", "regulariser": "tv:weight=0.004", "boundary": "periodic", "tol": 0}
    ramped, level = (
        restore(blurred, "gaussian:sigma=1", algorithm=each, max_iter=steps, **model).objective
        for each, steps in (("auto", 20), ("auto:ramp=false", 26))
    )
    assert ramped < level
    model["tol"] = "auto"
    usual = [
        restore(blurred, "gaussian:sigma=1", algorithm=f"auto:ramp={on}", **model) for on in "01"
    ]
    assert usual[0].iterations == usual[1].iterations


def test_the_network_needs_few_steps_of_a_large_pictures_pilot(monkeypatch):
    truth = data.chelsea()[40:240, 100:340].astype(np.float32)
    noise = np.random.default_rng(0).normal(0, 2, truth.shape)
    blurred = ndimage.gaussian_filter(truth, 1.5, axes=(0, 1)) + noise
    settled = restore(blurred, "gaussian:sigma=1.5")
    monkeypatch.setattr("deblurcli.estimate.sample._BROAD", (2, 4))  # As if it were large.
    quick = restore(blurred, "gaussian:sigma=1.5", tile=120)
    assert quick.iterations / 4 < settled.iterations / 2
    assert psnr(quick.image, truth) > psnr(settled.image, truth) - 0.1
    assert psnr(quick.image, settled.image) > 50
