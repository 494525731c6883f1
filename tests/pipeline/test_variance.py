"""A variance for each pixel, from the user or from the file."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import tifffile
from astropy.io import fits

from deblurcli import DeblurError, restore
from deblurcli.psf.models import shapes
from tests import oracles
from tests.faults import DEFOCUS, HOOK, PHOTO, SEEING, gain, nebula, observed

SKY = nebula(128)
SIGMA = np.where(np.arange(128) < 70, 3.0, 30.0) * np.ones((128, 1))
SEEN = observed(SKY, SEEING, SIGMA)
PICTURE = PHOTO[20:148, 30:158]
KERNEL = "-k moffat:fwhm=3.6,size=21"


def write_fits(name, pixels, primary=None, **planes):
    units = [fits.ImageHDU(values, name=key) for key, values in {"SCI": pixels, **planes}.items()]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary or {})), *units]).writeto(name)


@pytest.mark.parametrize(
    "algorithm", ["auto", "auto:compiled=false", "gauss-seidel", "split-bregman", "admm"]
)
def test_the_result_minimises_the_weighted_objective(algorithm):
    rng, kernel = np.random.default_rng(0), np.array([[1, 2, 0], [1, 3, 1], [0, 1, 1]]) / 10
    variance = rng.uniform(1, 9, (10, 10))
    image = rng.normal(oracles.convolve(oracles.blocks((10, 10)), kernel, "zero"), variance**0.5)
    settings = {
        "fidelity": "l2",
        "regulariser": "tv:weight=1",
        "boundary": "zero",
        "precision": "float64",
    }
    result = restore(
        image, kernel, variance=variance, algorithm=algorithm, tol=0, max_iter=1500, **settings
    )
    assert result.preset.unit_variance == np.median(variance)
    x, blur = (
        cp.Variable((1, 100)),
        oracles.matrix(lambda a: oracles.convolve(a, kernel, "zero"), (10, 10)),
    )
    misfit = cp.square(x @ blur.T - image.reshape(1, -1)) @ (np.median(variance) / variance.ravel())
    best = oracles.minimum(cp.sum(misfit) / 2 + oracles.total_variation(x, (10, 10), "zero", True))
    assert result.objective == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("settings", [{}, {"preset": "fast"}, {"tile": 64}])
def test_knowing_the_variance_restores_better(settings):
    known, unknown = (restore(SEEN, SEEING, variance=v, **settings) for v in (SIGMA**2, None))
    trusting = restore(SEEN, SEEING, fidelity="l2", **settings)  # It is not reweighted either.
    assert gain(SEEN, known.image, SKY) > max(gain(SEEN, trusting.image, SKY) + 0.2, 2)
    assert gain(unknown.image, known.image, SKY) > 0
    assert known.verdict == "good"


def test_very_uneven_noise_does_not_cost_the_quiet_part_its_detail():
    sigma = np.where(np.arange(128) < 100, 0.2, 10.0) * np.ones((128, 1))
    image = observed(PICTURE, DEFOCUS, sigma)
    result = restore(image, DEFOCUS, variance=sigma**2)
    assert gain(image, result.image, PICTURE, sigma < 1) > 10


def test_the_network_bears_quiet_columns_between_noisy_ones():
    sigma = np.where(np.arange(128) % 16 < 4, 20.0, 1.0) * np.ones((128, 1))
    image = observed(PICTURE, HOOK, sigma)
    result = restore(image, HOOK, variance=sigma**2, regulariser="learnt")
    assert gain(image, result.image, PICTURE) > 9.2


def test_columns_whose_variance_is_far_too_small_do_not_rule_the_result():
    kernel, variance = shapes.gaussian(1.5), np.full(PICTURE.shape, 25.0)
    variance[:, 20::40] *= 1e-8
    image = observed(PICTURE, kernel, 5)
    result = restore(image, kernel, variance=variance, fidelity="l2", regulariser="tv")
    assert gain(image, result.image, PICTURE) > -3


@pytest.mark.parametrize("variance", [-SIGMA, 0 * SIGMA, SIGMA[:9], np.array("text")])
def test_an_unusable_variance_is_refused(variance):
    with pytest.raises(DeblurError, match="variance"):
        restore(SEEN, SEEING, variance=variance)


@pytest.mark.parametrize(
    ("name", "plane"), [("ERR", SIGMA), ("VAR", SIGMA**2), ("WHT", 7 / SIGMA**2)]
)
def test_a_fits_file_gives_its_own_variance(deblur, name, plane):
    write_fits("a.fits", SEEN, **{name: plane})
    deblur(f"run a.fits {KERNEL} -o b.fits")
    # The file gives the pixels' relative weights. Their level is still measured.
    measured = json.loads(Path("b.fits.json").read_text())["preset"]["noise"]["sigma"]
    assert measured == pytest.approx(SIGMA.min(), rel=0.1)
    alike = restore(SEEN, SEEING, variance=SIGMA**2, noise=f"gaussian:sigma={measured}")
    expected = gain(SEEN, alike.image, SKY)
    assert expected > gain(SEEN, restore(SEEN, SEEING, fidelity="l2").image, SKY) + 0.5
    assert gain(SEEN, fits.getdata("b.fits", "SCI"), SKY) == pytest.approx(expected, abs=0.15)
    deblur("run a.fits -p b.fits.json -o c.fits")
    assert Path("b.fits").read_bytes() == Path("c.fits").read_bytes()


def test_extensions_are_named_in_brackets(deblur):
    write_fits("a.fits", 0 * SEEN, SECOND=SEEN, NOISE=SIGMA**2, GOOD=np.ones_like(SEEN), PSF=SEEING)
    flags = "--variance a.fits[noise] --mask a.fits[GOOD,1] -k a.fits[5] --format npy"
    deblur(f"run a.fits[SECOND] {flags}")
    np.testing.assert_allclose(
        np.load("restored/a.npy"), restore(SEEN, SEEING, variance=SIGMA**2).image, atol=0.5
    )
    deblur("run a.fits[SECOND] -p restored/a.npy.json -o again.npy")
    assert Path("again.npy").read_bytes() == Path("restored/a.npy").read_bytes()
    assert (
        "different variance"
        in deblur(f"run a.fits[SECOND] {flags.replace('noise', 'good')}").output
    )
    assert "NOISE,1" in deblur(f"run a.fits {KERNEL} --variance a.fits[ERR]", status=1).output
    assert (
        "would replace" in deblur(f"run a.fits[2] {KERNEL} -o a.fits --overwrite", status=2).output
    )


@pytest.mark.parametrize(
    ("telescope", "flag", "masked"), [("HST", 16, True), ("JWST", 1, True), ("JWST", 4, False)]
)
def test_flagged_pixels_are_filled_in(deblur, telescope, flag, masked):
    image, flags = observed(SKY, SEEING, 5), np.zeros(SKY.shape, np.int16)
    flags[50:56, 50:56] = flag
    write_fits("a.fits", image + 300 * (flags > 0), {"TELESCOP": telescope}, DQ=flags)
    assert ("flagged" in deblur(f"run a.fits {KERNEL} -o b.fits").output) == masked
    assert (abs((fits.getdata("b.fits", "SCI") - SKY)[flags > 0].mean()) < 60) == masked


def test_what_a_fits_file_has_no_data_for_comes_back_as_it_came(deblur):
    image, weight = observed(SKY, SEEING, 5), np.ones(SKY.shape)
    image[:20, :30], image[70, 70], image[100:, :9], weight[100:, :9] = np.nan, np.nan, 7, 0
    write_fits("a.fits", image, WHT=weight)
    deblur(f"run a.fits {KERNEL} -o b.fits --tile 64")
    result = fits.getdata("b.fits", "SCI")
    assert np.isnan(result[:20, :30]).all() and np.isnan(result).sum() == 600
    assert (result[100:, :9] == 7).all()


def test_a_declared_no_data_value_is_kept_unless_an_older_record_believed_it(deblur):
    image = observed(SKY, SEEING, 5)
    image[40:50, 30:60] = image[90, 90] = -9999
    tifffile.imwrite("a.tif", image, extratags=[(42113, "s", 0, "-9999", True)])
    deblur(f"run a.tif {KERNEL} -o b.tif")
    result, record = tifffile.imread("b.tif"), json.loads(Path("b.tif.json").read_text())
    assert ((result == -9999) == (image == -9999)).all()
    assert gain(image, result, SKY, image > 0) > 1
    for key in ("no_data", "declared", "unit_variance"):
        del record["preset"][key]
    Path("old.json").write_text(json.dumps(record))
    deblur("run a.tif -p old.json -o c.tif --max-iter 3")
    assert (tifffile.imread("c.tif") != -9999).all()
