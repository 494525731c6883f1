"""A result is better than its input, or it is called doubtful with a reason that is true."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

from deblurcli import restore
from deblurcli.estimate.weight import amounts
from deblurcli.psf.models import optics, shapes
from tests.faults import DEFOCUS, HOOK, PHOTO, SEEING, gain, observed, said, star_field

SOFT = observed(PHOTO, DEFOCUS, 1.5)


def misjudging(monkeypatch, factor):
    """As if the rule were that far off."""

    def wrong(survey):
        right = amounts(survey)
        return right._replace(
            weight=factor * right.weight, pull=factor * right.pull, level=factor**0.5 * right.level
        )

    monkeypatch.setattr("deblurcli.pipeline.choice.amounts", wrong)


@pytest.mark.parametrize("kernel", [DEFOCUS, SEEING, HOOK, shapes.motion(13, 30), np.ones((1, 1))])
@pytest.mark.parametrize("preset", ["fast", "default"])
def test_the_right_kernel_is_good(kernel, preset):
    image = observed(PHOTO, kernel, 4)
    result = restore(image, kernel, preset=preset)
    assert gain(image, result.image, PHOTO) > 0.5
    assert result.verdict == "good"


@pytest.mark.parametrize(
    ("true", "given", "reason"),
    [
        (DEFOCUS, shapes.disk(5.5), "narrower"),
        (optics.moffat(2, 3), optics.moffat(6, 3), "narrower|no such blur|too wide"),
        (np.ones((1, 1)), shapes.gaussian(1.5), "no such blur|narrower"),
        (shapes.motion(13, 20), shapes.motion(13, 110), "turned"),
        (HOOK, HOOK[::-1], "turned"),
        (HOOK, HOOK[::-1, ::-1], "180 degrees"),
    ],
    ids=["disk", "seeing", "sharp", "angle", "mirror", "reversed"],
)
def test_a_wrong_kernel_is_doubted_and_named(true, given, reason):
    result = restore(observed(PHOTO, true, 1.5), given)
    assert result.verdict == "doubtful"
    assert re.search(f"this kernel.*({reason}).*try", result.warnings[0])


def test_amplified_noise_under_a_named_weight_is_doubted_but_not_changed():
    result = restore(SOFT, DEFOCUS, regulariser="tv:weight=0.0002")
    assert gain(SOFT, result.image, PHOTO) < -1
    assert (result.verdict, result.preset.regulariser[0].weight) == ("doubtful", 0.0002)
    assert "grainy" in result.warnings[0]


def test_oversmoothing_under_a_named_strength_is_doubted_but_not_changed():
    usual, result = (restore(SOFT, DEFOCUS, preset="fast", strength=s) for s in (1, 3000))
    assert gain(SOFT, result.image, PHOTO) < -0.5
    assert result.verdict == "doubtful"
    assert result.preset.regulariser[0].weight == pytest.approx(
        3000 * usual.preset.regulariser[0].weight
    )


def test_lost_stars_are_counted():
    result = restore(
        star_field(120, 2.5, 4)[0],
        shapes.gaussian(2.5 / 2.355),
        regulariser="tv:weight=30",
        fidelity="l2",
    )
    assert result.verdict == "doubtful"
    assert re.match(r"\d+ of \d+ stars or spots", result.warnings[0])


@pytest.mark.parametrize("tile", ["none", 100])
def test_automatic_weights_that_fail_are_mended_and_the_record_repeats_that(monkeypatch, tile):
    misjudging(monkeypatch, 1 / 40)
    result = restore(SOFT, DEFOCUS, regulariser="patches", tile=tile)
    assert result.verdict == "good" and said(result, "failed its check")
    assert gain(SOFT, result.image, PHOTO) > 0.5
    again = restore(SOFT, DEFOCUS, preset=result.preset)
    np.testing.assert_array_equal(again.image, result.image)


def test_a_doubt_names_its_channel():
    result = restore(np.stack([SOFT, observed(PHOTO, np.ones((1, 1)), 1.5)]), DEFOCUS, axes="CYX")
    assert result.warnings[0].startswith("channel 2: ") and not said(result, "channel 1")


def test_verdicts_reach_the_records_the_summary_the_report_and_the_exit_status(deblur):
    Path("in").mkdir()
    np.save("in/a.npy", SOFT)
    np.save("in/b.npy", observed(PHOTO, np.ones((1, 1)), 1.5))
    line = "run in -k disk:radius=3.2 -j 1"
    result = deblur(f"{line} --json --report r.html")
    assert [json.loads(each)["verdict"] for each in result.stdout.splitlines()] == [
        "good",
        "doubtful",
    ]
    assert "1 good, 1 doubtful" in result.stderr
    with Path("restored/summary.csv").open() as file:
        assert [row["verdict"] for row in csv.DictReader(file)] == ["good", "doubtful"]
    assert '"verdict":"doubtful"' in Path("r.html").read_text("utf-8")
    deblur(f"{line} --strict", status=3)  # Also for what was done earlier.
    deblur("run in/a.npy -k disk:radius=3.2 --strict")
    Path("in/c.npy").write_text("broken")
    deblur(f"{line} --strict", status=1)


def test_an_image_that_is_passed_through_is_unchanged():
    assert restore(SOFT, "none", regulariser="none").verdict == "unchanged"
    assert restore(PHOTO, "blind").verdict == "unchanged"


@pytest.mark.parametrize(("dtype", "warned"), [("", True), ("--dtype float32", False)])
def test_peaks_beyond_the_type_are_warned_of(deblur, dtype, warned):
    scene = np.full((64, 64), 500.0)
    scene[30, 30] = 1e6
    np.save("a.npy", observed(scene, SEEING, 5).astype(np.uint16))
    assert (
        "--dtype float32 keeps" in deblur(f"run a.npy -k moffat:fwhm=3.6,size=21 {dtype}").output
    ) == warned


def test_a_repeated_blind_run_is_not_told_to_estimate_its_kernel():
    wrong = shapes.disk(7)
    assert "-k blind" in restore(SOFT, wrong, preset="fast").warnings[0]
    repeated = restore(SOFT, wrong, preset="fast", fidelity="l2:inexact=0.18")
    assert "the estimated kernel may be wrong" in repeated.warnings[0]
