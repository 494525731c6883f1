"""Lamps that are far brighter than the scene round them, or than the sensor could record."""

import numpy as np
import pytest
from scipy import ndimage

from deblurcli import restore
from tests.faults import PHOTO, SEEING, counted, gain, observed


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
