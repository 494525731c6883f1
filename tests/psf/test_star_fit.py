"""Kernels that are fitted to a frame's stars, and PSFs with a pixel scale of their own."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_scales
from scipy import ndimage

from deblurcli import DeblurError, restore
from deblurcli.estimate.neighbours import seeing
from deblurcli.files.formats.fits.keywords import arcseconds
from deblurcli.psf.measured.star_fit import NoStars, fit_stars
from tests.skies import blurred, clouds, exposed, galaxy, lattice, planet, psf


def measured(frame):
    return fit_stars(frame[None]).kernels[0, 0]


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


def test_without_the_sky_model_a_frame_without_stars_is_refused():
    with pytest.raises(DeblurError, match="give the PSF with -k"):
        restore(exposed(128, [], 3), "stars")


def test_stars_on_galaxies_do_not_take_their_light_for_wings():
    places = lattice(200, 60, [1e5])
    glow = sum(3e6 * galaxy(200, y + 5, x - 3, 14) for y, x, _ in places[:6])
    kernel = measured(exposed(200, places, 3.5, glow=blurred(glow, 3.5)))
    assert kernel.max() == pytest.approx(psf(3.5).max(), rel=0.08)


def test_stars_among_far_more_knots():
    glow = blurred(2000 * np.exp(0.7 * clouds(256)), 4)
    frame = exposed(256, lattice(256, 80, [4e5]), 4, glow=glow)
    assert seeing(measured(frame)) == pytest.approx(4, rel=0.04)


def test_stars_that_are_narrower_than_a_pixel():
    stars = lattice(200, 16, [3e4, 1e5])
    fine = exposed(600, stars * [3, 3, 1], 2.7, sky=20)
    found = fit_stars(fine.reshape(1, 200, 3, 200, 3).sum((2, 4)))
    assert found.stars > 50
    truth = psf(2.7, 45).reshape(15, 3, 15, 3).sum((1, 3))
    assert found.kernels.max() == pytest.approx(truth.max(), rel=0.1)


def test_a_field_in_which_every_star_is_saturated():
    frame = exposed(200, lattice(200, 40, [3e5, 6e5]), 4).clip(None, 8000)
    assert fit_stars(frame[None]).stars == len(lattice(200, 40, [1]))
    assert 0.8 < seeing(measured(frame)) / 4 < 1.05  # Too narrow is the safe side.


@pytest.mark.parametrize("shape", ["trail", "ring"])
def test_stars_that_are_no_moffat_profile(shape):
    radius = np.hypot(*(np.indices((15, 15)) - 7))
    spread = np.ones((1, 15)) if shape == "trail" else 1.0 * ((radius > 1.8) & (radius <= 4))
    stars = exposed(200, lattice(200, 44, [1e5, 3e5]), 2.2, sky=0).astype(float)
    frame = exposed(200, [], 2, glow=ndimage.convolve(stars, spread / spread.sum()))
    kernel = measured(frame)
    truth = ndimage.convolve(psf(2.2, len(kernel)), spread / spread.sum())
    assert np.linalg.norm(kernel - truth) < 0.12 * np.linalg.norm(truth)


def test_a_small_kernel_is_cut_from_the_whole_psf():
    ((kernel,),) = fit_stars(exposed(128, lattice(128, 30, [1e5]), 4)[None], 5).kernels
    np.testing.assert_allclose(kernel, psf(4, 5) / psf(4, 5).sum(), rtol=0.05)


def test_a_colour_in_which_the_stars_hardly_show_takes_the_others_width():
    stars = lattice(160, 30, [5e4])
    tints = (1, 1, 0.003)
    planes = [exposed(160, stars * [1, 1, tint], 4, seed=n) for n, tint in enumerate(tints)]
    widths = [seeing(kernel) for kernel in fit_stars(np.array(planes)).kernels[0]]
    np.testing.assert_allclose(widths, 4, rtol=0.25)


def test_peaks_of_one_size_but_of_different_shapes_give_no_psf():
    places = lattice(200, 40, [1e5])
    glow = sum(f * galaxy(200, y, x, 4, 0.5, 0.3, n) for n, (y, x, f) in enumerate(places))
    with pytest.raises(NoStars, match="not alike"):
        measured(exposed(200, [], 2, glow=blurred(glow, 2)))


def test_craters_on_a_bright_surface_are_no_stars():
    scene = planet(200)
    scene[70:135:16, 70:135:16] += 5e4
    craters = blurred(ndimage.gaussian_filter(scene, 1.5), 3)
    with pytest.raises(NoStars):
        measured(exposed(200, [], 3, glow=craters))


def test_a_grid_follows_the_seeing_across_the_field():
    stars = lattice(360, 24, [3e4, 2e5])
    frame = exposed(360, stars, lambda _, x: 3 + 2 * x / 360)
    cells = np.reshape(
        [seeing(kernel) for kernel in fit_stars(frame[None], None, 3).kernels[:, 0]], (3, 3)
    )
    np.testing.assert_allclose(cells, [[3.33, 4, 4.67]] * 3, rtol=0.05)
    errors = []
    for grid in (1, 3):
        done = restore(frame, f"stars:grid={grid}", preset="astronomy")
        errors.append(np.abs(done.layers["starless"]).mean())
    assert errors[1] < 0.3 * errors[0]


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


def test_a_psf_from_a_few_faint_stars_errs_towards_the_narrow():
    stars = lattice(96, 40, [5e3])
    peaks = [measured(exposed(96, stars, 4, seed=seed)).max() for seed in range(8)]
    assert 1.05 < np.mean(peaks) / psf(4).max() < 1.2
