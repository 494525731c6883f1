"""`centre_kernel` moves a displaced kernel, and no other."""

import numpy as np
import pytest
from scipy import ndimage

from deblurcli.psf.measured.bead import recentred


def test_a_peak_between_two_pixels_is_moved_onto_one():
    y, x = np.ogrid[-7:8, -7:8]
    moved = recentred(np.exp(-((y - 0.5) ** 2 + (x + 0.3) ** 2) / 4))
    assert ndimage.center_of_mass(moved) == pytest.approx((7, 7), abs=0.05)


def test_a_lopsided_kernel_whose_light_is_centred_stays_where_it_is():
    shake = np.pad([[2, 2, 2, 5, 9, 2, 0]], 3) / 22
    np.testing.assert_array_equal(recentred(shake), shake)
