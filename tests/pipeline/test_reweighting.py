"""Each safeguard of the automatic settings, on a picture that needs it."""

import numpy as np
import pytest
from scipy import ndimage

from deblurcli import restore
from deblurcli.psf.models import shapes
from tests.faults import DEFOCUS, PHOTO, SEEING, blurred, counted, gain, observed, said

ROOM = 5 + 25 * (PHOTO / 255) ** 2.2


def test_identical_content_gives_identical_results_across_frames_and_tiles():
    spots = 30.0 + 1500 * (np.random.default_rng(0).random((96, 160)) < 0.01)
    brighter = np.where(np.arange(160) < 60, 40 * spots, spots)
    frames = np.stack([counted(a, shapes.gaussian(1.5)) for a in (brighter, spots)])
    frames[1, :, 70:] = frames[0, :, 70:]
    keys = {"preset": "microscopy", "axes": "TYX", "noise": "poisson:gain=1,offset=0,sigma=0"}
    whole, tiled = (
        restore(frames, "gaussian:sigma=1.7", tile=t, **keys).image for t in ("none", 80)
    )
    peaks = (spots > 100) & (np.arange(160) > 100)
    for other in (whole[1], tiled[0]):
        assert np.median(np.abs(other[peaks] / whole[0][peaks] - 1)) < 0.05


def test_a_part_with_another_blur_gets_a_larger_variance_and_does_not_ring():
    mixed = np.where(np.arange(192) < 130, blurred(PHOTO, DEFOCUS), PHOTO)
    image = np.random.default_rng(0).normal(mixed, 1)
    model = {"noise": "gaussian:sigma=1", "regulariser": "tv:weight=0.05"}
    trusting, wary = (
        restore(image, DEFOCUS, fidelity=f"l2:{key}", **model).image
        for key in ("reweight=false", "reweight=true")
    )
    assert gain(trusting, wary, PHOTO, np.s_[:, 140:]) > 6
    assert gain(trusting, wary, PHOTO, np.s_[:, :100]) > -0.1


def test_an_exact_kernel_loses_nothing_to_the_reweighting():
    image = observed(PHOTO, DEFOCUS, 2)
    trusting, wary = (
        restore(image, DEFOCUS, fidelity=f"l2:reweight={on}", regulariser="tv:weight=0.12").image
        for on in ("false", "true")
    )
    assert gain(trusting, wary, PHOTO) > -0.05


def test_suspects_that_the_pilot_explains_are_no_faults():
    spots = 30 + 6e4 * ndimage.binary_dilation(np.random.default_rng(0).random((128, 128)) < 0.004)
    image, kernel = counted(spots, shapes.gaussian(1.1)), "gaussian:sigma=1.6"
    keys = {"noise": "poisson:gain=1,offset=0,sigma=0", "regulariser": "roughness"}
    image[64, 3] += 3e4
    judged = restore(image, kernel, **keys)
    unjudged = restore(
        image, kernel, fidelity="kl:reject_outliers=true,reject_artefacts=true", **keys
    )

    def masked(result):
        return sum(int(text.split()[-1]) for text in said(result, "masked"))

    assert 1 <= masked(judged) < masked(unjudged)


def test_sharp_texture_is_a_misfit_and_not_a_field_of_faults():
    rng, image = np.random.default_rng(0), observed(PHOTO, DEFOCUS, 1)
    image[60:110, 60:110] += rng.normal(0, 40, (50, 50))
    result = restore(image, DEFOCUS, noise="gaussian:sigma=1", preset="fast", max_iter=1)
    assert sum(int(text.split()[-1]) for text in said(result, "masked")) < 50


def test_a_kernel_that_is_handed_back_gives_the_blind_result():
    image = observed(PHOTO, shapes.disk(4), 1).round().astype(np.uint8)
    blind = restore(image, preset="photo")
    again = restore(image, blind.kernel, preset="photo", linear_light=blind.preset.linear_light)
    assert blind.preset.fidelity.inexact == restore(image, "blind").preset.fidelity.inexact > 0
    np.testing.assert_allclose(again.image, blind.image, atol=0.01)


def test_light_far_below_the_noise_is_kept():
    rng = np.random.default_rng(0)
    light = ndimage.gaussian_filter(20.0 * (rng.random((160, 160)) < 0.003), 1)
    image = observed(500 + light, DEFOCUS, 2)
    assert restore(image, DEFOCUS).image.mean() == pytest.approx(image.mean(), abs=0.003)


def test_a_weight_that_is_given_for_counts_keeps_its_meaning():
    keys = {"noise": "poisson", "max_iter": 2}
    given, free = (
        restore(counted(ROOM), SEEING, regulariser=term, **keys).preset.fidelity.type
        for term in ("tv:weight=0.02", "tv")
    )
    assert (given, free) == ("kl", "l2")


def test_a_dim_frame_settles_on_the_scale_of_the_whole_series():
    light, kernel = np.multiply.outer([1, 0.02], PHOTO[20:148, 30:158]), shapes.gaussian(2)
    frames = np.array([observed(each, kernel, 1) for each in light])
    result = restore(frames, kernel, preset="fast", axes="TYX")
    assert gain(frames, result.image, light, 1) > 2
    assert result.iterations < 57


def test_a_bright_point_does_not_keep_the_solve_going():
    scene, kernel = 15 + 0.5 * PHOTO[20:148, 30:158], shapes.gaussian(2)
    scene[20, 20] += 1e4
    image = observed(scene, kernel, 1)
    result = restore(image, kernel, preset="fast")
    assert gain(image, result.image, scene, np.s_[50:]) > 2.5
    assert result.iterations < 140
