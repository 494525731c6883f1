"""`-p astronomy` on FITS files."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

from deblurcli.estimate.neighbours import seeing
from tests.skies import exposed, lattice, psf

STARS = lattice(128, 30, [2e4, 2e5])
FRAME = exposed(128, STARS, 4)


@pytest.fixture
def deblur(deblur):
    fits.writeto("a.fits", FRAME, fits.Header({"PIXSCALE": 0.4, "OBJECT": "field"}))
    return deblur


def record(name):
    return json.loads(Path(f"{name}.json").read_text())


def table(name):
    with Path(f"{name}.points.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_no_kernel_is_needed_and_the_record_repeats_the_run(deblur):
    deblur("run a.fits -p astronomy -o b.fits --target-fwhm 2.4")
    assert (fits.getval("b.fits", "PSF_FWHM"), fits.getval("b.fits", "OBJECT")) == (2.4, "field")
    assert fits.getdata("b.fits").max() > 2.5 * FRAME.max()
    deblur("run a.fits -p b.fits.json -o c.fits")
    assert Path("b.fits").read_bytes() == Path("c.fits").read_bytes()


def test_the_stars_widths_are_told_and_a_wider_target_is_blamed(deblur):
    said = deblur("run a.fits -p astronomy -o b.fits --target-fwhm 9").output
    assert record("b.fits")["fwhm"] == pytest.approx([4, 9], rel=0.06)
    assert " to 9 pixels" in said
    assert "try a smaller --target-fwhm" in said


def test_the_parts_are_written_on_request(deblur):
    deblur("run a.fits -p astronomy -o b.fits --save all")
    rows = table("b.fits")
    assert list(rows[0]) == ["plane", "x", "y", "flux", "error", "saturated"]
    fluxes = sorted(float(row["flux"]) for row in rows)
    np.testing.assert_allclose(fluxes, np.sort(STARS[:, 2]), rtol=0.05)
    starless, residual = (fits.getdata(f"b.fits.{name}.fits") for name in ("starless", "residual"))
    assert (fits.getdata("b.fits") - starless).sum() == pytest.approx(sum(fluxes), rel=1e-3)
    assert np.median(np.abs(residual)) == pytest.approx(0.68 * 200**0.5, rel=0.15)
    assert "skipped" in deblur("run a.fits -p astronomy -o b.fits --save all").output


@pytest.mark.parametrize("suffix", ["tif", "fits"])
def test_the_parts_count_rows_as_the_file_that_was_written(deblur, suffix):
    read = tifffile.imread if suffix == "tif" else fits.getdata
    fits.writeto("up.fits", FRAME[:50, :64], fits.Header({"ROWORDER": "BOTTOM-UP"}))
    deblur(f"run up.fits -p astronomy -k moffat:fwhm=4 --max-iter 5 --save all -o b.{suffix}")
    stars = read(f"b.{suffix}") - read(f"b.{suffix}.starless.{suffix}")
    brightest = max(table(f"b.{suffix}"), key=lambda row: float(row["flux"]))
    peak = np.unravel_index(stars.argmax(), stars.shape)
    assert [float(brightest[key]) for key in "yx"] == pytest.approx(peak, abs=0.6)
    assert stars.min() > -0.1


def test_a_crop_has_its_own_coordinates(deblur):
    deblur("run a.fits -p astronomy -o b.fits --save points --crop 35,5,30,30")
    (row,) = table("b.fits")
    assert (float(row["y"]) + 5, float(row["x"]) + 35) == pytest.approx(STARS[1, :2], abs=0.1)


def test_a_users_file_is_not_replaced_by_a_part(deblur):
    Path("b.fits.points.csv").write_text("mine")
    deblur("run a.fits -p astronomy -o b.fits --save points")
    assert Path("b.fits.points.csv").read_text() == "mine"


def test_parts_are_not_taken_for_inputs(deblur):
    Path("in").mkdir()
    deblur("run a.fits -p astronomy -o in/b.fits --save starless")
    deblur("run in -k none --max-iter 2 -o out")
    assert [path.name for path in Path("out").glob("*.fits")] == ["b.fits"]


@pytest.mark.parametrize("flag", ["--save points", "--target-fwhm 2"])
def test_its_flags_are_refused_with_other_presets(deblur, flag):
    assert "-p astronomy" in deblur(f"run a.fits -k none {flag}", status=2).output


def test_an_error_extension_is_renamed(deblur):
    planes = {"SCI": FRAME, "ERR": np.sqrt(FRAME.clip(0) + 200)}
    units = [fits.ImageHDU(values, name=name) for name, values in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("e.fits", checksum=True)
    assert "INPUT_ERR" in deblur("run e.fits -p astronomy -o b.fits").output
    with fits.open("b.fits", checksum=True) as hdus:
        assert [hdu.name for hdu in hdus] == ["PRIMARY", "SCI", "INPUT_ERR"]
        np.testing.assert_array_equal(hdus[2].data, planes["ERR"])


def test_only_the_default_preset_hints_at_it(deblur):
    line = "run a.fits -k moffat:fwhm=4 --max-iter 2 --overwrite"
    assert deblur(line).output.count("-p astronomy") == 1
    assert "-p astronomy" not in deblur(f"{line} -p fast").output


@pytest.mark.parametrize(
    ("cards", "spec"),
    [({"PIXSCALE": 0.1}, "p.fits"), ({"OVERSAMP": 4}, "p.fits"), ({}, "p.fits:oversample=4")],
)
def test_an_oversampled_psf_is_resampled(deblur, cards, spec):
    fits.writeto("p.fits", psf(16, 161), fits.Header(cards))
    deblur(f"run a.fits -p astronomy -k {spec} -o b.fits")
    assert record("b.fits")["preset"]["kernel"]["oversample"] == 4
    assert record("b.fits")["verdict"] == "good"
    deblur(f"kernel {spec} --like a.fits -o binned.fits")
    assert seeing(fits.getdata("binned.fits")) == pytest.approx(4, rel=0.04)


def test_a_kernel_from_stars_is_written_as_fits_with_its_scale(deblur):
    deblur("kernel stars:image=a.fits -o psf.fits")
    assert fits.getval("psf.fits", "PIXSCALE") == 0.4
    assert fits.getdata("psf.fits").sum() == pytest.approx(1)
    assert seeing(fits.getdata("psf.fits")) == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("stars", [[], [(30.2, 29.6, 1e5)]], ids=["none", "one"])
def test_the_advice_for_a_frame_that_comes_back_unchanged_works(deblur, stars):
    fits.writeto("few.fits", exposed(64, stars, 4))
    deblur("run few.fits -p astronomy -o b.fits --save all")
    assert (record("b.fits")["verdict"], table("b.fits")) == ("unchanged", [])
    np.testing.assert_array_equal(fits.getdata("b.fits.starless.fits"), fits.getdata("few.fits"))
    command = record("b.fits")["warnings"][0].split("`")[1]
    deblur(command.removeprefix("deblur ").replace("FILE", "few.fits"))


def test_the_log_scores_the_image_with_its_stars(deblur):
    deblur("run a.fits -p astronomy -o truth.fits")
    deblur("run a.fits -p astronomy -o b.fits --reference truth.fits --max-iter 20")
    with Path("b.fits.csv").open(encoding="utf-8-sig") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["psnr"]) == pytest.approx(record("b.fits")["psnr"], abs=0.1)


def test_methods_are_raced_on_plain_tv(deblur):
    line = "compare a.fits -p astronomy -k moffat:fwhm=4 --max-iter 3 --algorithm admm"
    assert "raced on plain TV" in deblur(line).output
