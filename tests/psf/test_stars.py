import itertools

import numpy as np
import pytest

from deblurcli.errors import SettingsError
from deblurcli.psf.measured.average import average_stars
from deblurcli.psf.measured.profile import fwhm


def spot(shape, at, sigmas):
    grids = np.ix_(*map(np.arange, shape))
    return np.exp(-sum(((g - a) / s) ** 2 for g, a, s in zip(grids, at, sigmas, strict=True)) / 2)


@pytest.mark.parametrize(
    ("shape", "sigmas"), [((200, 200), (1.5, 2.0)), ((32, 160, 160), (2.5, 1.5, 1.5))]
)
def test_widths_are_recovered_despite_odd_spots(shape, sigmas):
    rng = np.random.default_rng(0)
    image = rng.normal(100, 2, shape) + np.linspace(0, 30, shape[-1])
    places = [
        np.array((16, *place)[-len(shape) :]) + rng.uniform(-0.5, 0.5, len(shape))
        for place in itertools.product(range(20, shape[-1], 40), repeat=2)
    ]
    galaxy, pair, saturated, hot, *stars = places
    for place in stars:
        image += rng.uniform(300, 900) * spot(shape, place, sigmas)
    image += 900 * spot(shape, galaxy, 1.8 * np.array(sigmas))
    image += 600 * (spot(shape, pair - 1.5, sigmas) + spot(shape, pair + 1.5, sigmas))
    image += 9000 * spot(shape, saturated, sigmas)
    image[tuple(hot.astype(int))] = 1900
    kernel, count = average_stars(image.clip(max=2000))
    assert len(stars) - 2 <= count <= len(stars)
    assert fwhm(kernel) == pytest.approx(2.355 * np.array(sigmas), rel=0.04)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_field_without_stars_is_refused(noise):
    with pytest.raises(SettingsError, match="stars or beads"):
        average_stars(np.random.default_rng(0).normal(10, noise, (64, 64)))
