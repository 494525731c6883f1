import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from deblurcli import DeblurError, restore
from deblurcli.files.picture import Picture
from deblurcli.image.exposure import Exposure
from deblurcli.pipeline.restoration import Resources, restore_exposure
from deblurcli.psf.models import shapes
from deblurcli.psf.taps import psf_from_array
from deblurcli.runtime.memory import resident_memory
from deblurcli.runtime.threads import limit_threads
from deblurcli.settings.loader import load_preset
from tests.oracles import psnr

SCENE = data.camera()[40:300, 120:400].astype(float)
KERNEL = shapes.motion(7, 30)
RNG = np.random.default_rng(0)
BLURRED = ndimage.convolve(SCENE, KERNEL)
NOISY = BLURRED + RNG.normal(0, 2, SCENE.shape)
WRAPPED = ndimage.convolve(SCENE, KERNEL, mode="wrap") + RNG.normal(0, 2, SCENE.shape)
GRID = {"type": "grid", "kernels": [["motion:length=7,angle=30", "gaussian:sigma=1"]]}


@pytest.mark.parametrize(
    ("image", "kernel", "settings"),
    [
        (NOISY, KERNEL, {}),
        (NOISY, KERNEL, {"preset": "fast"}),
        (RNG.poisson(BLURRED), KERNEL, {}),
        (np.where(RNG.random(SCENE.shape) < 0.2, 255, NOISY.clip(0, 255)), KERNEL, {}),
        (NOISY, KERNEL, {"preset": "fast", "boundary": "symmetric"}),
        (WRAPPED, KERNEL, {"preset": "fast", "boundary": "periodic"}),
        (NOISY, KERNEL, {"algorithm": "richardson-lucy"}),
        (NOISY, GRID, {"regulariser": "tv:weight=2", "tol": 1e-4}),
    ],
    ids=["default", "fast", "counts", "salt", "symmetric", "periodic", "richardson-lucy", "grid"],
)
def test_tiles_agree_with_the_whole_and_show_no_seam(image, kernel, settings):
    whole, tiled = (restore(image, kernel, tile=tile, **settings) for tile in ("none", 140))
    assert tiled.preset == whole.preset.replace(tile=140)
    assert [row.iteration for row in tiled.history] == list(range(1, tiled.iterations + 1))
    assert psnr(tiled.image, whole.image) > 50
    step = np.diff(tiled.image - whole.image, axis=1)[:, 139]
    assert np.sqrt(np.mean(step**2)) < 1


def test_a_budget_decides_the_tiles():
    image, psf = np.tile(NOISY, (5, 5)).astype(np.float32), psf_from_array(KERNEL, "YX")
    named = load_preset("fast", {"max_iter": 1, "fidelity": "l2"})

    def tile(room, preset=named):
        memory = resident_memory() + room
        return restore_exposure(
            Exposure(Picture(image, "YX", "npy")), psf, preset, Resources(memory=memory)
        ).preset.tile

    assert tile(10**9) == "none"
    assert tile(10**9, load_preset("fast", {"max_iter": 1})) != "none"
    assert 100 < tile(220_000_000) < 1000
    with pytest.raises(DeblurError, match="raise --memory"):
        tile(10**6)


def test_tiles_side_by_side_give_the_same_bits():
    images = set()
    for threads in (1, 2):
        limit_threads(threads)
        images.add(restore(np.tile(NOISY, (2, 2)), KERNEL, tile=220, max_iter=12).image.tobytes())
    limit_threads(None)
    assert len(images) == 1
