"""The check rests on hidden pixels, conserved light and the kernel, not on the noise model."""

import numpy as np
import pytest

from deblurcli import restore
from deblurcli.check.hidden import HiddenPixels, lead
from deblurcli.check.rivals import off_centre
from deblurcli.check.verdict import Check, Finding
from deblurcli.psf.models import shapes
from tests.faults import DEFOCUS, PHOTO, blurred, gain, observed, said

NOISY = observed(PHOTO, DEFOCUS, 12)


def test_the_truth_predicts_hidden_pixels_better_than_a_smoothing_and_noise_does_not():
    image = observed(PHOTO, DEFOCUS, 2)
    hidden = HiddenPixels(image[None], np.ones(image.shape, bool))
    assert np.isnan(hidden.shown).sum() == 25 * hidden.holes
    truth, noisy = (
        hidden.errors(each[None, *hidden.window])
        for each in (blurred(PHOTO, DEFOCUS), observed(PHOTO, DEFOCUS, 20, seed=2))
    )
    assert lead(truth, hidden.smoothing_errors()).clear
    assert lead(hidden.smoothing_errors(), noisy).clear
    assert not lead(truth, truth).clear


def test_a_noise_level_that_is_far_too_low_does_not_fool_the_check():
    result = restore(NOISY, DEFOCUS, noise="gaussian:sigma=0.5", fidelity="l2", strength=0.99)
    assert gain(NOISY, result.image, PHOTO) < -1
    assert result.verdict == "doubtful"


def test_hidden_pixels_show_oversmoothing_although_the_result_beats_its_input():
    image = observed(PHOTO, DEFOCUS, 30)
    usual, smooth = (restore(image, DEFOCUS, preset="fast", strength=s) for s in (1, 25))
    assert gain(smooth.image, usual.image, PHOTO) > 2
    assert gain(image, smooth.image, PHOTO) > 2
    assert (usual.verdict, smooth.verdict) == ("good", "doubtful")


def test_no_correction_is_kept_that_hidden_pixels_do_not_prefer(monkeypatch):
    usual = restore(NOISY, DEFOCUS, preset="fast")
    monkeypatch.setattr(Check, "judge", lambda *_: Finding("a false alarm", True))
    alarmed = restore(NOISY, DEFOCUS, preset="fast")
    assert not said(alarmed, "failed its check")
    np.testing.assert_array_equal(alarmed.image, usual.image)


def test_a_result_with_more_light_than_its_input_is_doubted():
    counts = np.random.default_rng(0).poisson(blurred(PHOTO / 400, DEFOCUS))
    result = restore(counts, DEFOCUS, preset="fast", bounds=(0.5, None))
    assert result.verdict == "doubtful"
    assert "more light" in result.warnings[0]


@pytest.mark.parametrize(
    ("kernel", "shift"),
    [
        (shapes.gaussian(2), 0),
        (np.ones((4, 4)), 0.5),
        (np.pad(shapes.gaussian(2), ((0, 0), (4, 0))), 2),
        (np.pad(np.tri(7), ((0, 6), (0, 0))), 0),
    ],
    ids=["centred", "even", "moved", "lopsided"],
)
def test_only_a_symmetric_kernel_can_be_off_centre(kernel, shift):
    assert off_centre(kernel) == shift


def test_a_kernel_that_is_off_centre_is_doubted():
    result = restore(NOISY, np.pad(DEFOCUS, ((4, 0), (0, 0))), preset="fast")
    assert result.verdict == "doubtful"
    assert "shifts the result by 2 pixels" in result.warnings[0]
