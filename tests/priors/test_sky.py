"""The sky model, measured with photutils."""

import numpy as np
import pytest
from photutils.aperture import CircularAperture, aperture_photometry
from photutils.psf import fit_fwhm
from scipy import ndimage, signal

from deblurcli import restore
from deblurcli.priors.sky import target_fwhm
from tests.skies import exposed, lattice, psf, star

FWHM, SIDE, NOISE = 4.0, 240, 200**0.5
STARS = lattice(SIDE, 34, [3e3, 1e4, 1e5, 3e3, 1e6])
FRAME = exposed(SIDE, STARS, FWHM)


def sky(image, kernel=None, **settings):
    return restore(image, psf(FWHM) if kernel is None else kernel, preset="astronomy", **settings)


def photometry(image, stars, radius):
    apertures = CircularAperture(stars[:, 1::-1], radius)
    return np.asarray(aperture_photometry(image, apertures)["aperture_sum"])


@pytest.fixture(scope="module")
def result():
    return sky(FRAME)


def test_photometry_is_as_good_as_on_the_input(result):
    # Each image gets an aperture of 1.5 times its own FWHM, corrected for the light outside.
    inside = photometry(psf(FWHM), np.array([[20, 20]]), 1.5 * FWHM)
    before = photometry(FRAME, STARS, 1.5 * FWHM) / inside / STARS[:, 2] - 1
    after = photometry(result.image, STARS, 3) / STARS[:, 2] - 1
    faint = STARS[:, 2] <= 1e4
    assert np.sqrt(np.mean(after[faint] ** 2)) <= np.sqrt(np.mean(before[faint] ** 2))
    assert np.abs(after[~faint]).max() < 0.015


def test_the_table_has_each_star_with_an_honest_error(result):
    assert len(result.points) == len(STARS)
    found = np.array([(p.y, p.x, p.flux, p.error) for p in result.points])
    found = found[np.linalg.norm(found[:, :2] - STARS[:, None, :2], axis=2).argmin(1)]
    assert np.abs(found[:, :2] - STARS[:, :2]).max() < 0.35
    faint = STARS[:, 2] <= 1e4
    assert 0.5 < np.std(((found[:, 2] - STARS[:, 2]) / found[:, 3])[faint]) < 1.5


def test_the_sky_stays_quiet_and_no_star_has_a_ring(result):
    assert result.verdict == "good"
    assert result.image.min() > -1.5 * NOISE
    assert result.layers["starless"].std() < 0.5 * NOISE
    assert np.median(np.abs(result.layers["residual"])) == pytest.approx(0.68 * NOISE, rel=0.15)


@pytest.mark.parametrize("asked", [2.0, 3.0])
def test_stars_have_the_stated_width(asked):
    done = sky(FRAME, target_fwhm=asked)
    bright = STARS[STARS[:, 2] >= 1e5]
    # photutils integrates its Gaussian over each pixel, which adds a variance of 1/12.
    widths = np.hypot(fit_fwhm(done.image, xypos=bright[:, 1::-1], fit_shape=9), 0.68)
    np.testing.assert_allclose(widths, asked, rtol=0.03)
    assert done.preset.sky.fwhm == asked


@pytest.mark.parametrize(("seeing", "expected"), [(7, 3.5), (3, 2), (2, 1.8)])
def test_the_default_width_is_half_the_seeing_within_limits(seeing, expected):
    assert target_fwhm(psf(seeing)[None, None]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("fwhm", "ratio"), [(4, 1), (4, 0.4), (6, 1), (3, 1)])
def test_pairs_closer_than_the_seeing_are_separated(fwhm, ratio):
    first = lattice(SIDE, 44, [2e4, 1e5, 5e5])
    turn = np.arange(len(first)) * 0.7
    second = (first + 0.8 * fwhm * np.c_[np.cos(turn), np.sin(turn), 0 * turn]) * [1, 1, ratio]
    done = sky(exposed(SIDE, [*first, *second], fwhm), psf(fwhm))
    found = np.array([(p.y, p.x, p.flux) for p in done.points])
    for y, x, flux in (*first, *second):
        nearest = found[np.hypot(found[:, 0] - y, found[:, 1] - x).argmin()]
        assert np.hypot(nearest[0] - y, nearest[1] - x) < 0.12 * fwhm
        assert nearest[2] == pytest.approx(flux, rel=0.25)
    if fwhm >= 4 and ratio == 1:
        a, b, between = (
            ndimage.map_coordinates(done.image, place[:, :2].T)
            for place in (first, second, (first + second) / 2)
        )
        assert (between < 0.6 * np.minimum(a, b)).all()


def test_light_below_the_detection_limit_is_kept():
    faint = lattice(SIDE, 16, [200.0])
    frame = exposed(SIDE, faint, FWHM)
    done = sky(frame)
    assert len(done.points) < 0.05 * len(faint)
    kept, there = (photometry(image, faint, 7).mean() for image in (done.image, frame))
    assert kept == pytest.approx(there, rel=0.1)


def test_galaxies_stay_in_the_scene_and_get_sharper():
    y, x = np.indices((128, 128))
    truth = sum(1500 * np.exp(-np.hypot((y - a) / 0.6, x - b) / 3) for a, b in ((40, 40), (90, 80)))
    frame = exposed(128, [], FWHM, glow=signal.fftconvolve(truth, psf(FWHM), "same").clip(0))
    done, shown = sky(frame), ndimage.gaussian_filter(truth, 2 / 2.355)
    assert not done.points
    assert np.linalg.norm(done.image - shown) < 0.4 * np.linalg.norm(frame - shown)


def test_saturated_stars_come_out_round_and_without_moats():
    done = sky(FRAME.clip(None, 9000))
    bright = STARS[STARS[:, 2] == 1e6]
    assert sum(point.saturated for point in done.points) == len(bright)
    np.testing.assert_allclose(photometry(done.image, bright, 4), 1e6, rtol=0.05)
    assert done.image.min() > -1.5 * NOISE


@pytest.mark.parametrize("error", [0.93, 1.07])
def test_a_slightly_wrong_psf_digs_no_pits(error):
    done = sky(FRAME, psf(error * FWHM))
    assert done.image.min() > -3 * NOISE
    assert done.verdict == "good"


@pytest.mark.parametrize(("error", "said"), [(0.65, "wider"), (1.5, "narrower")])
def test_a_clearly_wrong_psf_is_reported(error, said):
    done = sky(FRAME, psf(error * FWHM))
    assert done.verdict == "doubtful"
    assert f"clearly {said} than the kernel" in done.warnings[0]


def test_a_crowded_undersampled_field():
    rng = np.random.default_rng(1)
    stars = np.c_[rng.uniform(0, 128, (500, 2)), 800 * rng.random(500) ** -0.9]
    frame = exposed(128, stars, 1.9)
    done = restore(frame, preset="astronomy")
    assert done.verdict == "good"
    assert done.image.sum() == pytest.approx(frame.sum(), rel=0.05)
    assert done.image.min() > -3 * NOISE
    found = np.array([(p.y, p.x) for p in done.points])
    assert np.mean(np.linalg.norm(found - stars[:, None, :2], axis=2).min(1) < 0.6) > 0.7


def test_tiles_give_what_the_whole_frame_does(result):
    tiled = sky(FRAME, tile=96)
    assert len(tiled.points) == len(result.points)
    assert (np.abs(tiled.image - result.image) < 0.5 * NOISE + 0.01 * result.image).all()


def test_each_plane_of_a_colour_cube_has_its_own_seeing_and_one_resolution():
    cube = np.array([exposed(SIDE, STARS, fwhm, seed=n) for n, fwhm in enumerate((4, 5, 6))])
    done = restore(cube, preset="astronomy", axes="ZYX")
    bright = STARS[STARS[:, 2] == 1e6]
    for plane in done.image:
        widths = np.hypot(fit_fwhm(plane, xypos=bright[:, 1::-1], fit_shape=9), 0.68)
        np.testing.assert_allclose(widths, 2.5, rtol=0.05)
        np.testing.assert_allclose(photometry(plane, bright, 6), 1e6, rtol=0.03)
    assert {point.plane for point in done.points} == {0, 1, 2}


def test_colour_samples_share_their_stars():
    stars = lattice(128, 30, [2e4])
    tints = (1, 0.5, 0.02)
    frame = np.dstack([exposed(128, stars * [1, 1, t], FWHM, seed=n) for n, t in enumerate(tints)])
    done = sky(frame)
    for number, tint in enumerate(tints):
        measured = photometry(done.image[..., number], stars, 4).mean()
        assert measured == pytest.approx(2e4 * tint, rel=0.03, abs=100)


@pytest.mark.parametrize("scale", [1e-17, 1e12])
def test_units_do_not_matter(result, scale):
    scaled = sky(FRAME.astype(float) * scale).image / scale
    assert (np.abs(scaled - result.image) < 0.5 * NOISE + 0.01 * result.image).all()


@pytest.mark.parametrize(
    "frame",
    [np.zeros((40, 40)), np.full((3, 50), 7.0), 1e4 * star((12, 12), 5, 6, FWHM)],
    ids=["blank", "sliver", "tiny"],
)
def test_frames_with_next_to_nothing_in_them(frame):
    done = sky(frame, psf(FWHM, 11))
    assert done.image.sum() == pytest.approx(frame.sum(), rel=0.15, abs=1e-3)


@pytest.mark.parametrize("settings", [{"fidelity": "kl"}, {"algorithm": "split-bregman"}])
def test_tv_stands_in_where_the_model_cannot_work(settings):
    done = sky(FRAME[:64, :64] + 200, max_iter=5, **settings)
    assert [term.type for term in done.preset.regulariser] == ["tv"]
    assert any("so `tv` was used" in warning for warning in done.warnings)
