"""Scores under the conventions of papers, against scikit-image and their definitions."""

import csv
import json
from itertools import product
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data, metrics

from deblurcli.image.quality import measure
from deblurcli.settings.sections.score import Score

TRUTH = data.astronaut()[60:108, 190:246] // 2
NEAR, FAR = (ndimage.gaussian_filter(TRUTH, (s, s, 0)) for s in (0.7, 1.2))
RUN = "run in.npy -k gaussian:sigma=1.2 -p fast --max-iter 5 --json --overwrite -o out.npy"


def ssim(truth, image, peak):
    window = {"gaussian_weights": True, "use_sample_covariance": False}
    return metrics.structural_similarity(truth, image, data_range=peak, **window)


def psnr(truth, image, peak):
    return metrics.peak_signal_noise_ratio(1.0 * truth, 1.0 * image, data_range=peak)


def last_logged():
    return float(list(csv.DictReader(Path("out.npy.csv").read_text().splitlines()))[-1]["psnr"])


def test_luma_inside_a_border_is_that_of_scikit_image():
    quality = measure(NEAR, FAR, TRUTH, "YXS", Score(channel="y", border=4))
    truth, near, far = (color.rgb2ycbcr(each)[4:-4, 4:-4, 0] for each in (TRUTH, NEAR, FAR))
    expected = psnr(truth, near, 255), psnr(truth, near, 255) - psnr(truth, far, 255)
    assert quality[:3] == pytest.approx((*expected, ssim(truth, near, 255)))
    assert quality.warnings == ()


@pytest.mark.parametrize("channel", ["all", "y"])
@pytest.mark.parametrize(("ours", "theirs"), list(product([1 / 255, 1, 257], repeat=2)))
def test_the_scale_of_either_image_leaves_the_scores_as_they_are(ours, theirs, channel):
    def scaled(image, factor):
        return image.astype({1: "u1", 257: "u2"}.get(factor, "f8")) * factor

    expected = measure(NEAR, FAR, TRUTH, "YXS", Score(channel=channel))
    images = scaled(NEAR, ours), scaled(FAR, ours), scaled(TRUTH, theirs)
    for peak in {255 * ours, 255 * theirs}:
        quality = measure(*images, "YXS", Score(peak=peak, channel=channel))
        assert quality[:3] == pytest.approx(expected[:3])
        assert len(quality.warnings) == (ours != theirs)


def test_an_unknown_scale_and_a_peak_that_is_too_low_are_named():
    assert "another scale" in measure(16.0 * NEAR, 16.0 * FAR, TRUTH, "YXS").warnings[0]
    assert "reaches 127" in measure(NEAR, FAR, TRUTH | 127, "YXS", Score(peak=1)).warnings[-1]


def test_pixels_that_are_not_finite_are_left_out():
    truth, near = TRUTH[..., 0] / 255, NEAR[..., 0] / 255
    expected = ssim(truth, near, 1)
    truth[20, 20], near[30, 9] = np.nan, np.inf
    quality = measure(near, near, truth, "YX", Score(peak=1, shift=2))
    assert (quality.ssim, quality.offset) == (pytest.approx(expected, abs=1e-3), (0, 0))


def test_a_shift_is_found_across_blocks_and_planes(monkeypatch):
    monkeypatch.setattr("deblurcli.image.quality._BLOCK", 16)
    truth, near = (np.moveaxis(each, -1, 0) for each in (TRUTH[3:, :-2], NEAR[:-3, 2:]))
    quality = measure(near, near, truth, "ZYX", Score(shift=3, border=1))
    assert quality.offset == (3, -2)
    assert quality.psnr == pytest.approx(psnr(truth[:, 1:-4, 3:-1], near[:, 4:-1, 1:-3], 255))
    flat = np.ones((9, 9))
    assert measure(flat, flat, 1.1 * flat, "YX", Score(shift=50)).offset == (0, 0)


def test_the_record_and_the_log_follow_the_score_of_a_preset(deblur):
    np.save("in.npy", FAR[1:, :] / 255)
    iio.imwrite("truth.png", TRUTH[:-1, :])
    Path("paper.yaml").write_text("extends: fast\nscore: {channel: y, border: 3, shift: 2}")
    line = RUN.replace("fast", "paper.yaml")
    record = json.loads(deblur(line, "--reference", "truth.png").stdout)
    used = {"peak": 255, "channel": "y", "border": 3, "shift": 2, "scale": 255, "offset": [-1, 0]}
    assert record["score"] == used
    truth, ours = (color.rgb2ycbcr(each)[..., 0] for each in (TRUTH[:-1], np.load("out.npy")))
    assert record["psnr"] == pytest.approx(psnr(truth[4:-3, 3:-3], ours[3:-4, 3:-3], 255))
    assert last_logged() == pytest.approx(record["psnr"], abs=1e-3)


def test_the_peak_is_the_references_unless_it_is_stated(deblur):
    truth = TRUTH[..., 1] / 255
    np.save("in.npy", FAR[..., 1] / 255)
    np.save("truth.npy", truth)
    for flags, peak in (("", truth.max()), ("--score peak=1,border=17 --tile 16", 1)):
        record = json.loads(deblur(f"{RUN} --reference truth.npy {flags}").stdout)
        inside = (slice(17, -17),) * 2 if flags else ...
        assert record["score"]["peak"] == peak
        assert record["psnr"] == pytest.approx(
            psnr(truth[inside], np.load("out.npy")[inside], peak)
        )
    refusal = deblur(f"{RUN} --reference truth.npy --score border=24", status=1).stderr
    assert "leaves nothing of 56 x 48" in refusal
    assert "did you mean 'peak'" in deblur(f"{RUN} --score peek=1", status=2).stderr
