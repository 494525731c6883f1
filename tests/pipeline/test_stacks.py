import json

import numpy as np
import pytest
from scipy import ndimage

from deblurcli import restore
from deblurcli.psf.models import shapes
from deblurcli.settings.loader import dump_preset, load_preset
from tests.oracles import blocks

WIDTHS, SIGMAS = (1.0, 1.8), (1, 6)


@pytest.fixture(scope="module")
def stack():
    """Times, channels, rows, columns."""
    rng = np.random.default_rng(0)
    return np.array(
        [
            [
                ndimage.gaussian_filter(blocks((48, 48), time), width)
                + rng.normal(0, sigma, (48, 48))
                for width, sigma in zip(WIDTHS, SIGMAS, strict=True)
            ]
            for time in range(3)
        ]
    )


def test_each_channel_has_its_kernel_and_one_estimate_for_all_its_planes(stack):
    psfs = np.array([shapes.gaussian(width, 13) for width in WIDTHS])
    result = restore(stack, psfs, axes="TCYX", preset="fast", tol=0, max_iter=600)
    assert [own.noise.sigma for own in result.preset.per_channel] == pytest.approx(SIGMAS, rel=0.2)
    for channel, own in enumerate(result.preset.per_channel):
        alone = restore(stack[2, channel], psfs[channel], **dict(own))
        np.testing.assert_allclose(result.image[2, channel], alone.image, atol=1e-2)


@pytest.mark.parametrize("regulariser", ["auto", "none"])
def test_the_record_of_a_stack_repeats_it(stack, regulariser, tmp_path):
    first = restore(stack, "gaussian:sigma=1", axes="TCYX", regulariser=regulariser, max_iter=9)
    record = tmp_path / "record.json"
    record.write_text(json.dumps({"record_version": 1, "preset": dump_preset(first.preset)}))
    assert load_preset(record) == first.preset
    np.testing.assert_array_equal(restore(stack, preset=record, axes="TCYX").image, first.image)


def test_a_flag_replaces_its_section_in_every_channel(stack):
    first = restore(stack, "gaussian:sigma=1", axes="TCYX", max_iter=3)
    again = restore(stack, preset=first.preset, axes="TCYX", regulariser="tv:weight=7", max_iter=2)
    own = again.preset.per_channel
    assert [(c.regulariser[0].weight, c.tolerances.max_iter) for c in own] == [(7, 2), (7, 2)]


@pytest.mark.parametrize("dtype", [np.uint32, np.float64])
def test_no_blur_and_no_regulariser_changes_no_bit(dtype):
    image = (np.random.default_rng(0).random((9, 7)) * 2**32).astype(dtype)
    first = restore(image, "none", regulariser="none")
    np.testing.assert_array_equal(first.image, image)
    np.testing.assert_array_equal(restore(image, preset=first.preset).image, image)
