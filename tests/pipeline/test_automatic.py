"""With only an image and a kernel, against TV whose weight was tuned on the truth."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data

from deblurcli import restore
from deblurcli.model import srgb
from deblurcli.psf.models import shapes
from tests.faults import said
from tests.oracles import psnr

KERNEL = shapes.disk(2.5)
GREY = data.camera()[60:316:2, 150:406:2].astype(float)
COLOUR = data.astronaut()[30:222:2, 130:322:2].astype(float)


def blurred(scene):
    return ndimage.convolve(scene, KERNEL.reshape(KERNEL.shape + (1,) * (scene.ndim - 2)))


def noisy(scene, sigma=2):
    return blurred(scene) + np.random.default_rng(0).normal(0, sigma, scene.shape)


def tuned_tv(image, truth, fidelity, weight):
    terms = (f"tv:weight={weight * 2.0**step}" for step in range(-2, 3))
    return max(
        psnr(restore(image, KERNEL, fidelity=fidelity, regulariser=t).image, truth) for t in terms
    )


@pytest.mark.parametrize(
    ("image", "truth", "fidelity", "weight"),
    [
        (noisy(GREY), GREY, "l2", 0.1),
        (noisy(COLOUR, 4), COLOUR, "l2", 0.4),
        (np.random.default_rng(0).poisson(blurred(GREY)), GREY, "kl", 0.02),
        (
            np.where(np.random.default_rng(0).random(GREY.shape) < 0.2, 0, noisy(GREY, 1)),
            GREY,
            "l1",
            0.05,
        ),
    ],
    ids=["grey", "colour", "counts", "pepper"],
)
def test_each_preset_beats_the_one_before(image, truth, fidelity, weight):
    fast, default, best = (
        psnr(restore(image, KERNEL, preset=name).image, truth)
        for name in ("fast", "default", "best")
    )
    rival = tuned_tv(image, truth, fidelity, weight)
    assert rival - 0.4 < fast < default < best
    assert default > rival + 0.2


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
def test_faint_stars_keep_their_flux(preset):
    rng, sky = np.random.default_rng(0), np.zeros((96, 96))
    sky[tuple(rng.integers(8, 88, (2, 25)))] = rng.uniform(50, 600, 25)
    counts = rng.poisson(blurred(sky) + 0.2)
    assert restore(counts, KERNEL, preset=preset).image.sum() == pytest.approx(
        counts.sum(), rel=0.01
    )


def test_hot_pixels_are_masked():
    clean = noisy(GREY)
    hot = clean.copy()
    hot[10::23, 7::29] += 90
    expected = restore(clean, KERNEL).image
    result = restore(hot, KERNEL)
    assert np.abs(result.image - expected).max() < 25
    assert result.warnings == ("hot or dead pixels masked and filled in: 30",)
    assert np.abs(restore(hot, KERNEL, fidelity="l2").image - expected).max() > 100


@pytest.mark.parametrize("preset", ["fast", "default"])
def test_strength_trades_detail_for_smoothness(preset):
    results = [restore(noisy(GREY), KERNEL, preset=preset, strength=s) for s in (0.5, 1, 2)]
    weights = [result.preset.regulariser[0].weight for result in results]
    assert np.divide(weights, weights[1]) == pytest.approx([0.5, 1, 2])
    roughness = [np.abs(np.diff(result.image)).mean() for result in results]
    assert roughness == sorted(roughness, reverse=True)


@pytest.mark.parametrize("limit", [1, 2, 5, 30])
def test_max_iter_bounds_both_stages_together(limit):
    result = restore(noisy(GREY[:40, :40]), KERNEL, tol=0, max_iter=limit)
    assert (result.iterations, result.stop_reason) == (limit, "max_iter")


def test_the_srgb_curve_is_the_standard_one():
    grey = np.linspace(0, 255, 52)
    luminance = color.rgb2xyz(np.dstack([grey] * 3) / 255)[0, :, 1]
    np.testing.assert_allclose(srgb.to_linear(grey, 255) / 255, luminance, atol=1e-5)
    np.testing.assert_allclose(srgb.to_srgb(srgb.to_linear(grey, 255), 255), grey, atol=1e-4)


def test_linear_light_suits_a_blur_that_mixed_light():
    light = blurred(srgb.to_linear(GREY, 255))
    photo = srgb.to_srgb(light, 255) + np.random.default_rng(0).normal(0, 1, GREY.shape)
    photo = photo.round().clip(0, 255).astype(np.uint8)
    plain, linear = (restore(photo, KERNEL, linear_light=flag).image for flag in (False, True))
    assert psnr(linear, GREY) > psnr(plain, GREY) + 1


@pytest.mark.parametrize(
    ("keys", "warned"),
    [({"algorithm": "admm"}, True), ({"algorithm": "admm", "fidelity": "l2"}, False), ({}, False)],
    ids=["algorithm", "both", "neither"],
)
def test_a_problem_that_was_chosen_to_suit_the_algorithm_is_warned_of(keys, warned):
    result = restore(noisy(GREY[:40, :40]), KERNEL, max_iter=2, **keys)
    assert bool(said(result, "no fidelity was named")) == warned
