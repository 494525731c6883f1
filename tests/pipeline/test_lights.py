"""Lamps that are far brighter than the scene round them, or than the sensor could record."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from deblurcli import restore
from deblurcli.model import srgb
from deblurcli.psf.models import shapes
from tests.faults import DEFOCUS, HOOK, PHOTO, SEEING, blurred, counted, eight_bits, gain, observed

DAY = PHOTO[20:148, 30:158]
ROOM = 15 + 0.25 * DAY
POINTS = np.zeros(DAY.shape)
POINTS[[30, 40, 95], [30, 96, 60]] = 1, 0.5, 2
DISTANCE = ndimage.distance_transform_edt(POINTS == 0)
NEAR = DISTANCE < 14
BESIDE = NEAR & (DISTANCE > 4)


def lamps(flux, width=0):
    return ndimage.gaussian_filter(flux * POINTS, width)


@pytest.mark.parametrize("preset", ["fast", "default"])
def test_a_bright_light_spoils_neither_the_dim_room_nor_its_own_surroundings(preset):
    room = 5 + 25 * (PHOTO / 255) ** 2.2
    light = ndimage.gaussian_filter(np.pad([[2e5]], ((40, 151), (140, 51))), 1)
    far = ndimage.distance_transform_edt(light < 1) > 15
    plain, lit = (restore(counted(a), SEEING, preset=preset) for a in (room, room + light))
    assert gain(plain.image, lit.image, room, far) > -0.5
    assert (lit.image < 0.3 * room).sum() < 10  # A dark ring would be black.
    near = ~far & (light > 0.1)
    assert lit.image[near].sum() == pytest.approx((room + light)[near].sum(), rel=0.03)
    assert lit.image.max() > 1.5 * counted(room + light).max()


@pytest.mark.parametrize("preset", ["fast", "default"])
def test_a_clipped_lamp_gets_no_moat_and_spoils_no_detail(preset):
    night = 15 + 0.25 * PHOTO
    lit = night.copy()
    lit[40::55, 40::55] = 3e4
    with_lamps, without = (
        observed(a, SEEING, 1).round().clip(0, 255).astype(np.uint8) for a in (lit, night)
    )
    result, distance = (
        restore(with_lamps, SEEING, preset=preset),
        ndimage.distance_transform_edt(lit < 255),
    )
    # A ring is darker than the scene and than its blurred picture. A lost thin line is not.
    assert np.percentile((result.image - np.minimum(night, without))[distance < 10], 0.5) > -10
    usual = gain(without, restore(without, SEEING, preset=preset).image, night, distance > 14)
    assert gain(without, result.image, night, distance > 14) > usual - 0.3
    assert result.verdict == "good"


def test_the_room_beside_defocused_lamps_is_restored_in_few_steps():
    scene = ROOM + lamps(1e5)
    image = observed(scene, DEFOCUS, 1)
    result = restore(image, DEFOCUS, preset="fast")
    assert gain(image, result.image, scene, BESIDE) > 2.2
    assert result.iterations < 120


def test_photon_noise_does_not_break_up_a_soft_lamp():
    scene, kernel = ROOM + lamps(1e6, 1.5), shapes.disk(4)
    image = counted(scene, kernel)
    assert gain(image, restore(image, kernel, preset="fast").image, scene, NEAR) > 25


def test_the_slopes_of_a_wide_lamp_belong_to_it():
    scene = ROOM + lamps(1e6, 3)
    image = counted(scene, HOOK)
    assert gain(image, restore(image, HOOK, preset="fast").image, scene, NEAR) > 13


def test_shaken_lamps_leave_no_ghosts_in_the_room():
    scene = ROOM + lamps(1e5)
    image = observed(scene, HOOK, 1)
    assert gain(image, restore(image, HOOK, preset="fast").image, scene, ~NEAR) > 8.5


def test_the_glare_of_shaken_lamps_is_not_taken_for_the_ground():
    scene = ROOM + lamps(1e6, 0.8)
    image = observed(scene, HOOK, 1)
    assert gain(image, restore(image, HOOK, preset="fast").image, scene, BESIDE) > 50


def test_the_network_draws_no_ring_in_the_photon_noise_of_a_lamp():
    scene = ROOM + lamps(1e6)
    image = counted(scene, DEFOCUS)
    result = restore(image, DEFOCUS)
    assert result.preset.regulariser[0].type == "learnt"
    assert gain(image, result.image, scene, BESIDE) > 1


def test_a_steep_rim_shows_a_saturated_lamp_in_a_bright_scene():
    scene = 0.9 * DAY + lamps(2e5)
    image = eight_bits(observed(scene, DEFOCUS, 1))
    result = restore(image, DEFOCUS, preset="fast")
    assert gain(image, result.image.clip(0, 255), scene, NEAR & (DISTANCE > 2)) > 10
    assert result.iterations < 120


def test_a_soft_lamp_that_barely_saturates_is_part_of_the_scene():
    scene = ROOM + 800 * np.exp(-np.square(DISTANCE / 2) / 2)
    image = eight_bits(observed(scene, HOOK, 1))
    assert (image == 255).any()
    assert gain(image, restore(image, HOOK, preset="fast").image, scene) > 15


def test_a_sharp_pictures_highlights_are_no_lights_under_too_wide_a_kernel():
    cells = np.random.default_rng(0).choice([10, 120, 230, 260], (16, 16), p=[0.4, 0.3, 0.27, 0.03])
    image = eight_bits(observed(np.kron(cells, np.ones((8, 8))), shapes.gaussian(0.6), 1))
    assert restore(image, shapes.gaussian(1), preset="fast").image.max() < 800


def test_a_light_that_the_kernel_does_not_suit_does_not_break_into_dots():
    scene = ROOM + lamps(3e5, 0.5) + lamps(3e5, 2)
    image = observed(scene, shapes.gaussian(1), 1)
    result = restore(image, shapes.gaussian(2), preset="fast").image
    assert gain(image, result, scene) > 2


def test_a_lamp_whose_shape_is_hidden_by_saturation_digs_no_pits():
    scene, kernel = 15 + 0.1 * DAY + lamps(3e5), shapes.gaussian(2)
    result = restore(eight_bits(observed(scene, kernel, 1)), kernel)
    assert np.sum((result.image < scene - 10)[NEAR]) < 80


def test_saturated_lamps_are_not_kept_as_parts_that_the_kernel_does_not_fit():
    scene, kernel = ROOM.copy(), ndimage.rotate(HOOK, 8, reshape=False, order=1)
    scene[30::60, 30::60] += 3e4
    image = eight_bits(observed(scene, HOOK, 1))
    result = restore(image, kernel, preset="fast", fidelity="auto:inexact=0.18")
    assert gain(image, result.image.clip(0, 255), scene.clip(0, 255)) > 2.7


def test_the_streaks_of_lamps_keep_some_weight_under_an_inexact_kernel():
    scene = ROOM.copy()
    scene[30::60, 30::60] += 3e3
    image = observed(scene, HOOK, 1)
    result = restore(image, HOOK, fidelity="auto:inexact=0.18")
    assert gain(image, result.image.clip(0), scene) > 7


def test_what_jpeg_mixes_with_a_saturated_pixel_is_only_a_lower_bound():
    scene = srgb.to_linear(0.6 * data.astronaut()[30:222:2, 130:322:2], 255)
    scene[24::48, 24::48] += 2e4
    shaken = srgb.to_srgb(blurred(scene, HOOK[..., None]).clip(0, 255), 255)
    file = io.BytesIO()
    noisy = eight_bits(np.random.default_rng(0).normal(shaken, 1))
    Image.fromarray(noisy).save(file, "JPEG", quality=90)
    image, truth = np.asarray(Image.open(file)), srgb.to_srgb(scene.clip(0, 255), 255)
    assert gain(image, restore(image, HOOK, linear_light=True).image.clip(0, 255), truth) > 8
