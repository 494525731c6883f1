"""The trained prior, through the Python API."""

import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

from deblurcli import DeblurError, restore
from deblurcli.priors.learnt import blocks, graphs
from deblurcli.psf.models import shapes
from deblurcli.runtime.threads import limit_threads
from deblurcli.settings.loader import load_preset
from deblurcli.settings.shipped import paper_names
from tests.faults import blurred, gain

TRUTHS = Path(__file__).parents[2] / "sample_images" / "truth"
GREY = np.asarray(Image.open(TRUTHS / "camera.png"), float)[40:200, 60:220]
COLOUR = np.asarray(Image.open(TRUTHS / "astronaut.png"), float)[20:148, 60:188]
KERNEL = "gaussian:sigma=1.5"


def observed(truth, noise=3.0):
    return np.random.default_rng(0).normal(ndimage.gaussian_filter(truth, 1.5, axes=(0, 1)), noise)


SEEN = observed(GREY)


@pytest.fixture(scope="module")
def result():
    return restore(SEEN, KERNEL)


def test_the_weights_are_small_and_named_by_their_checksum(result):
    files = list(graphs.FOLDER.iterdir())
    assert all(hashlib.sha256(f.read_bytes()).hexdigest().startswith(f.stem) for f in files)
    (term,) = result.preset.regulariser
    assert term.type == "learnt"
    assert (graphs.FOLDER / f"{term.weights}.zip").stat().st_size < 3e6


def test_unknown_weights_are_refused():
    with pytest.raises(DeblurError, match=f"this version has .*{graphs.NEWEST}"):
        restore(SEEN, KERNEL, regulariser="learnt:weights=0123456789abcdef")


@pytest.mark.parametrize("truth", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_beats_tv_at_any_weight_and_best_beats_it(truth):
    seen = observed(truth)
    tv = [restore(seen, KERNEL, preset="fast", strength=s).image for s in (0.4, 0.7, 1, 1.5, 2.5)]
    learnt, best = (
        gain(seen, restore(seen, KERNEL, preset=p).image, truth) for p in (None, "best")
    )
    assert best > learnt > max(gain(seen, image, truth) for image in tv) + 0.4


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (257, 0), (1, 5000)])
def test_it_follows_the_intensity_scale(result, scale, offset):
    other = restore(SEEN * scale + offset, KERNEL).image
    assert np.sqrt(np.mean(((other - offset) / scale - result.image) ** 2)) < 0.3


def test_the_same_bits_on_any_number_of_threads(eager_threads):
    seen, images = np.tile(SEEN, (2, 2)), []
    for count in (1, 2, 3):
        limit_threads(count)
        images.append(restore(seen, KERNEL).image.tobytes())
    limit_threads(None)
    assert len(set(images)) == 1


def test_tiles_and_blocks_leave_no_seams(result, monkeypatch):
    tiled = restore(SEEN, KERNEL, tile=80).image
    monkeypatch.setattr(blocks, "_SIDE", 56)
    for image in (tiled, restore(SEEN, KERNEL).image):
        error = image - result.image
        assert np.abs(error).mean() < 0.1
        for axis in (0, 1):  # A seam is a step along a line that would survive rounding.
            assert np.abs(np.diff(error, axis=axis)).mean(1 - axis).max() < 0.5


@pytest.mark.parametrize("view", range(8))
def test_each_view_is_another_symmetry_of_the_square(view):
    square = np.arange(4).reshape(1, 2, 2)
    others = [blocks._turned(square, n).tolist() for n in range(view)]
    assert blocks._turned(square, view).tolist() not in others


def test_masked_pixels_have_no_say():
    mask = np.random.default_rng(1).random(GREY.shape) > 0.3
    mask[70:80, 20:40] = False
    first, second = (restore(np.where(mask, SEEN, v), KERNEL, mask=mask).image for v in (0, 999))
    np.testing.assert_array_equal(first, second)
    tv = restore(SEEN, KERNEL, mask=mask, preset="fast").image
    assert gain(tv, first, GREY) > 0.2


def test_a_variance_map_is_heeded():
    sigma = np.where(np.arange(160) < 80, 1.0, 12.0) * np.ones((160, 1))
    seen = observed(GREY, sigma)
    blind, told = (
        restore(seen, KERNEL, regulariser="learnt:weight=0.5,share=0", **keys).image
        for keys in (
            {"noise": f"gaussian:sigma={np.sqrt(np.mean(sigma**2))}"},
            {"variance": sigma**2},
        )
    )
    assert gain(blind[:, :75], told[:, :75], GREY[:, :75]) > 1
    assert gain(restore(seen, KERNEL, variance=sigma**2, preset="fast").image, told, GREY) > 0.2


@pytest.mark.parametrize("shape", [(128, 128), (96, 96, 3)])
def test_no_texture_is_invented(shape):
    noise = restore(np.random.default_rng(0).normal(100, 5, shape), KERNEL).image
    assert noise.std() < 0.5
    np.testing.assert_allclose(restore(np.full(shape, 100.0), KERNEL).image, 100, atol=0.01)


def test_the_result_stays_close_to_the_data_whatever_the_network_is_told():
    done = restore(SEEN, KERNEL, regulariser="learnt:sigma=40", noise="gaussian:sigma=3")
    assert (ndimage.gaussian_filter(done.image, 1.5) - SEEN)[8:-8, 8:-8].std() < 1.4 * 3


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (9, 7, 3), (40, 40, 2)])
@pytest.mark.parametrize("boundary", ["unknown", "symmetric", "periodic", "zero"])
def test_odd_shapes(shape, boundary):
    image = np.random.default_rng(0).normal(100, 5, shape)
    done = restore(image, "gaussian:sigma=0.3", boundary=boundary).image
    assert done.shape == shape
    assert np.abs(done - 100).max() < 25


def test_an_empty_colour_stays_empty():
    assert not restore(observed(COLOUR) * [1, 1, 0], KERNEL).image[..., 2].any()


def test_volumes_get_another_prior():
    volume = np.random.default_rng(0).normal(100, 5, (8, 16, 16))
    done = restore(volume, "gaussian:sigma=1,sigma_z=1", regulariser="learnt", max_iter=4)
    assert [term.type for term in done.preset.regulariser] == ["roughness"]
    assert any("needs a flat kernel" in warning for warning in done.warnings)


@pytest.mark.parametrize("name", ["microscopy", "astronomy", "fast", *paper_names()])
def test_presets_for_measurement_never_use_it(name):
    terms = load_preset(name).regulariser
    assert terms != "auto"
    assert not any("learnt" in term.type for term in terms)


def test_it_runs_without_pytorch_or_telemetry():
    code = (
        "import os, sys, numpy, deblurcli; os.environ.pop('ORT_DISABLE_TELEMETRY', 0);"
        "switch = lambda: os.environ.get('ORT_DISABLE_TELEMETRY');"
        "sys.addaudithook(lambda event, details: event == 'import'"
        " and details[0] == 'onnxruntime' and print(switch()));"
        "deblurcli.restore(numpy.eye(20), 'box:size=3', algorithm='auto:compiled=false');"
        "print(switch(), {'torch', 'onnxruntime'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1", "None", "{'onnxruntime'}"]


def test_errors_beyond_the_frame_do_not_echo_into_the_picture():
    kernel, scene, frame = shapes.disk(9), data.camera()[90:280, 150:340], np.s_[30:158, 30:158]
    seen = np.random.default_rng(0).normal(blurred(scene, kernel)[frame], 0.5)
    assert gain(seen, restore(seen, kernel, preset="best").image, scene[frame]) > 10.2
