"""Kernels that are fitted to a frame's stars, and PSFs with a pixel scale of their own."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_scales
from scipy import signal

from deblurcli import DeblurError, restore
from deblurcli.estimate.neighbours import seeing
from deblurcli.files.formats.fits.keywords import arcseconds
from deblurcli.model.blur import Blur
from deblurcli.psf.measured.star_fit import fit_stars
from deblurcli.psf.taps import Psf
from tests.skies import exposed, lattice, psf


def measured(frame):
    return fit_stars(frame, None, 1)[0][0]


def test_the_wings_of_bright_stars_are_kept():
    kernel = measured(exposed(256, lattice(256, 50, [1e6, 3e4]), 3.5))
    truth = psf(3.5, len(kernel))
    radius = np.hypot(*(np.indices(kernel.shape) - len(kernel) // 2))
    for near, far in ((0, 2), (2, 5), (5, 10), (10, 18)):
        ring = (near <= radius) & (radius < far)
        assert kernel[ring].sum() == pytest.approx(truth[ring].sum(), rel=0.1)


def test_stars_that_are_fainter_than_two_deviations_in_any_pixel():
    frame = exposed(400, lattice(400, 56, [3500.0]), 9)
    assert 3500 * psf(9).max() < 2.2 * 200**0.5
    assert seeing(measured(frame)) == pytest.approx(9, rel=0.12)


def test_a_crowd():
    rng = np.random.default_rng(0)
    stars = np.c_[rng.uniform(0, 200, (900, 2)), 1000 * rng.random(900) ** -0.9]
    assert seeing(measured(exposed(200, stars, 3))) == pytest.approx(3, rel=0.06)


def test_galaxies_and_cosmic_rays_that_outnumber_the_stars():
    rng, sources = np.random.default_rng(0), lattice(300, 32, [3e4, 8e4])
    widths = {y: 3 if n % 5 == 0 else rng.uniform(3.8, 8) for n, y in enumerate(sources[:, 0])}
    frame = exposed(300, sources, lambda y, _: widths[y])
    for y, x in rng.integers(5, 295, (40, 2)):
        frame[y, x : x + rng.integers(1, 4)] += rng.uniform(500, 5000)
    assert seeing(measured(frame)) == pytest.approx(3, rel=0.05)


def test_a_frame_without_stars_says_what_to_do():
    with pytest.raises(DeblurError, match="give the PSF with -k"):
        restore(exposed(128, [], 3), preset="astronomy")


def test_a_grid_follows_the_seeing_across_the_field():
    stars = lattice(360, 24, [3e4, 2e5])
    frame = exposed(360, stars, lambda _, x: 3 + 2 * x / 360)
    cells = np.reshape([seeing(kernel) for kernel in fit_stars(frame, None, 3)[0]], (3, 3))
    np.testing.assert_allclose(cells, [[3.33, 4, 4.67]] * 3, rtol=0.05)
    errors = []
    for grid in (1, 3):
        done = restore(frame, f"stars:grid={grid}", preset="astronomy")
        errors.append(np.abs(done.layers["starless"]).mean())
    assert errors[1] < 0.3 * errors[0]


def test_a_smooth_blur_is_a_mixture_of_its_kernels_with_a_true_adjoint():
    rng = np.random.default_rng(0)
    varying = Psf(rng.random((4, 1, 3, 3)), rows=2, smooth=True)
    shares = varying.shares((12, 16))
    np.testing.assert_allclose(shares.sum(0), 1, atol=1e-6)
    assert np.abs(np.diff(shares)).max() <= 1 / 8 + 1e-6
    blur = Blur(varying.taps, (12, 16), "zero", np.float64, varying.regions((12, 16)), shares)
    x, y = rng.random((2, 1, 12, 16))
    each = [signal.convolve(x[0], taps[0], "same") for taps in varying.taps]
    np.testing.assert_allclose(blur.apply(x)[0], (shares * each).sum(0), atol=1e-9)
    assert np.vdot(blur.apply(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)))


SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN"}


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": -1e-4, "CDELT2": 1e-4},
        {"CD1_1": 6e-5, "CD1_2": 8e-5, "CD2_1": 8e-5, "CD2_2": -6e-5},
        {"CDELT1": 2e-4, "CDELT2": 2e-4, "PC1_1": 0.3, "PC1_2": -0.4, "PC2_1": 0.4, "PC2_2": 0.3},
    ],
)
def test_the_pixel_scale_is_astropys(cards):
    header = fits.Header(SKY | cards)
    assert arcseconds(header) == pytest.approx(3600 * proj_plane_pixel_scales(WCS(header))[0])


def test_the_pixel_scale_from_other_keywords():
    assert arcseconds(fits.Header({"PIXSCALE": "none", "SECPIX": 0.4})) == 0.4
    assert arcseconds(fits.Header({"XPIXSZ": 5, "FOCALLEN": 1000})) == pytest.approx(1.0313, 1e-3)
    assert arcseconds(fits.Header({"CTYPE1": "WAVE", "CDELT1": 2, "CDELT2": 2})) is None
