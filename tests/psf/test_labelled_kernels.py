"""Kernels as R and pandas save them, off centre, or one for each channel."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from deblurcli.files.formats.delimited import read_table
from deblurcli.psf.measured.profile import faults
from tests.skies import star


@pytest.mark.parametrize("shape", [(3, 3), (5, 7)])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_pandas_labels_are_not_taps(tmp_path, shape, index, separator):
    taps = np.random.default_rng(0).random(shape)
    pd.DataFrame(taps).to_csv(tmp_path / "k.csv", index=index, sep=separator)
    np.testing.assert_array_equal(read_table(tmp_path / "k.csv"), taps)


@pytest.mark.parametrize(("head", "separator"), [('"","V1","V2"', ","), ('"V1" "V2"', " ")])
def test_r_labels_are_not_taps(tmp_path, head, separator):
    rows = (separator.join([f'"{n}"', "0.5", "0.25"]) for n in (1, 2, 3))
    (tmp_path / "k.csv").write_text("\n".join([head, *rows]))
    assert read_table(tmp_path / "k.csv").tolist() == [[0.5, 0.25]] * 3


def test_taps_that_happen_to_count_are_taps(tmp_path):
    (tmp_path / "k.csv").write_text("1,2,3\n2,5,2\n3,2,1\n")
    assert read_table(tmp_path / "k.csv").shape == (3, 3)


@pytest.mark.parametrize(("fwhm", "side"), [(2, 15), (8, 25), (14, 41), (30, 151)])
def test_a_peak_three_pixels_off_centre_at_any_width(fwhm, side):
    assert faults(star((side, side), side // 2, side // 2, fwhm)) == []
    (said,) = faults(star((side, side), side // 2, side // 2 + 3, fwhm))
    assert "off centre" in said


def test_repeated_kernels_go_to_the_channels_or_the_last_to_all(deblur):
    pixels = np.random.default_rng(0).random((2, 24, 24))
    tifffile.imwrite("a.ome.tif", pixels, metadata={"axes": "CYX"})
    np.save("b.npy", pixels[0])
    said = deblur("run a.ome.tif b.npy -k box:size=3 -k box:size=5 -p fast --max-iter 2").output
    assert said.count("so the last was used") == 1
    both, last = (
        json.loads(Path(f"restored/{name}.json").read_text())["preset"]["kernel"]
        for name in ("a.ome.tif", "b.npy")
    )
    assert ([each["size"] for each in both["kernels"]], last["size"]) == ([3, 5], 5)
