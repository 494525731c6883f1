"""Pixels that are not data are found, named and kept from harming the others."""

import numpy as np
import pytest
from scipy import ndimage

from deblurcli import restore
from deblurcli.psf.models import shapes
from tests.faults import DEFOCUS, PHOTO, SEEING, blurred, gain, nebula, observed, said, star_field

SKY = nebula()
SEEN = observed(SKY, SEEING, 6)


@pytest.fixture(scope="module")
def clean():
    return restore(SEEN, SEEING)


def test_a_clean_image_has_nothing_masked(clean):
    assert (clean.verdict, clean.warnings, clean.preset.no_data) == ("good", (), ())


@pytest.mark.parametrize(("value", "order"), [(0, 0), (0, 1), (-9999, 0), (880, 0), (65535, 0)])
def test_corners_left_by_registration(value, order, clean):
    cover = ndimage.rotate(np.ones(SKY.shape), 14, reshape=False, order=order, mode="grid-constant")
    image = (cover * SEEN + (1 - cover) * value).astype(np.float32)
    result, inside = restore(image, SEEING), cover > 0.999
    assert result.preset.no_data == (value,)
    assert said(result, f"{np.sum(image == value)} pixels without data") or order
    assert (result.image[cover == 0] == value).mean() > 0.99
    assert gain(SEEN, result.image, SKY, inside) > gain(SEEN, clean.image, SKY, inside) - 0.6


def test_the_overhang_of_a_deskewed_stack():
    rng, kernel = np.random.default_rng(0), shapes.gaussian(1.2, sigma_z=1.2)
    cells = 150 + 400 * (ndimage.gaussian_filter(rng.normal(size=(12, 48, 72)), 2) > 0.05)
    z, _, x = np.indices(cells.shape)
    inside = (x >= 2 * z) & (x < 2 * z + 48)
    stack = (rng.poisson(blurred(cells, kernel)) * inside).astype(np.uint16)
    result = restore(stack, kernel, axes="ZYX")
    assert not result.image[~inside].any()
    assert gain(stack, result.image, cells, inside) > 1.5


@pytest.mark.parametrize("noise", ["counts", "clipped", "none"])
def test_a_really_black_background_is_data(noise):
    rng, light = np.random.default_rng(0), blurred(np.pad(PHOTO[:90, :90], 35), DEFOCUS).clip(0)
    kinds = {"counts": rng.poisson(light), "clipped": rng.normal(light, 3), "none": light}
    result = restore(kinds[noise].round().clip(0, 255).astype(np.uint8), DEFOCUS)
    assert result.preset.no_data == ()
    assert not said(result, "without data")


def test_no_data_can_be_named_or_switched_off():
    image = np.where(np.arange(160) < 30, 0, SEEN)
    assert restore(image, SEEING, no_data="none", max_iter=5).image[:, :30].any()
    stated = {"fidelity": "l2", "regulariser": "tv:weight=0.3", "max_iter": 5}
    assert restore(image, SEEING, **stated).preset.no_data == ()
    assert not restore(image, SEEING, no_data=0, **stated).image[:, :30].any()


def test_cosmic_rays_of_several_pixels(clean):
    hit = np.zeros(SKY.shape, bool)
    hit[20, 20:26] = hit[60:65, 100] = hit[100:102, 40:42] = hit[130:133, 120:123] = True
    hit[np.arange(80, 86), np.arange(60, 66)] = True
    result = restore(SEEN + hit * np.random.default_rng(0).uniform(800, 4000, SKY.shape), SEEING)
    assert said(result, "cosmic rays")
    assert np.abs(result.image - clean.image).max() < 100
    assert result.preset.noise.sigma == pytest.approx(clean.preset.noise.sigma, rel=0.05)


@pytest.mark.parametrize("fwhm", [1.6, 2.5, 4])
def test_stars_are_not_cosmic_rays(fwhm):
    image, _ = star_field(60, fwhm, 4)
    assert not said(restore(image, shapes.gaussian(1.1 * fwhm / 2.355), max_iter=3), "cosmic")


@pytest.mark.parametrize(
    ("line", "offset"),
    [(np.s_[:, 70], 25), (np.s_[90], -400), (np.s_[60:, 30], 90), (np.s_[:, 50:52], 200)],
)
def test_bad_rows_and_columns(line, offset, clean):
    image = SEEN.copy()
    image[line] += offset
    result = restore(image, SEEING)
    assert said(result, "bad rows or columns")
    assert gain(SEEN, result.image, SKY) > gain(SEEN, clean.image, SKY) - 0.25


def test_a_wire_in_the_scene_is_no_bad_row():
    scene = PHOTO.copy()
    scene[50] = scene[:, 120] = 255
    assert not said(restore(observed(scene, DEFOCUS, 0.5), DEFOCUS, max_iter=3), "bad rows")


def test_saturation_below_the_highest_value():
    scene = SKY.copy()
    scene[30::50, 30::50] += 3e5
    image = observed(scene, SEEING, 6)
    image[:, :105], image[:, 105:] = image[:, :105].clip(0, 3000), image[:, 105:].clip(0, 4095)
    result = restore(image, SEEING)
    assert (result.preset.fidelity.clipped_at, result.preset.fidelity.also_clipped_at) == (
        4095,
        (3000,),
    )
    assert result.image.min() > SKY.min() - 60


def test_faults_are_counted_once_in_tiles():
    image = SEEN.copy()
    image[79, 20:24] = image[30:34, 81] = 5000
    whole, tiled = (
        said(restore(image, SEEING, tile=tile, max_iter=3), "masked") for tile in ("none", 80)
    )
    assert whole == tiled != []
