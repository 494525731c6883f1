from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import ndimage

NOISY = "-k none --noise gaussian:sigma=5"


def test_it_blurs_and_adds_no_noise_unless_asked(deblur, scene):
    clean = iio.imread(scene("a.png", sharp=True)).astype(float)
    deblur("degrade a.png -k box:size=3 --boundary periodic --dtype float32 --format tiff")
    assert [path.name for path in Path("degraded").iterdir()] == ["a.tif"]
    expected = ndimage.uniform_filter(clean, 3, mode="wrap")
    np.testing.assert_allclose(tifffile.imread("degraded/a.tif"), expected, atol=1e-3)


def test_noise_depends_on_the_seed_and_the_name_alone(deblur, scene):
    clean = iio.imread(scene("in/a.png")).astype(float)
    scene("in/b.png")
    deblur(f"degrade in {NOISY} --seed 3 -o both")
    deblur(f"degrade in/b.png {NOISY} --seed 3 -o alone.png")
    deblur(f"degrade in/b.png {NOISY} --seed 4 -o other.png")
    a, b, alone, other = map(iio.imread, ("both/a.png", "both/b.png", "alone.png", "other.png"))
    assert np.std(a - clean) == pytest.approx(5, rel=0.1)
    assert (b == alone).all()
    assert (b != a).mean() > 0.8
    assert (b != other).mean() > 0.8


@pytest.mark.parametrize("flags", ["", "-k none --noise gaussian", "-k none -o . --overwrite"])
def test_bad_usage_is_refused(deblur, scene, flags):
    before = scene("a.png").read_bytes()
    deblur(f"degrade a.png {flags}", status=2)
    assert Path("a.png").read_bytes() == before
    assert not Path("degraded").exists()


def test_a_type_too_small_for_the_values_is_warned_of(deblur):
    tifffile.imwrite("a.tif", np.full((8, 8), 4000, np.uint16))
    assert "not rescaled" in deblur("degrade a.tif -k none --dtype uint8").stderr
