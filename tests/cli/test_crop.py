from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import ndimage

FIXED = "-k gaussian:sigma=1 --noise gaussian:sigma=1 --fidelity l2 --regulariser tv:weight=0.1"


def test_a_crop_looks_like_that_part_of_the_whole(deblur):
    image = ndimage.gaussian_filter(np.random.default_rng(0).uniform(0, 255, (150, 260)), 1)
    np.save("a.npy", image)
    np.save("mask.npy", image < 170)
    line = f"run a.npy {FIXED} --mask mask.npy --reference a.npy"
    deblur(f"{line} -o whole.npy")
    deblur(f"{line} -o part.npy --crop 150,10,30,20")
    assert np.abs(np.load("part.npy") - np.load("whole.npy")[10:30, 150:180]).mean() < 0.5
    deblur("run a.npy -p part.npy.json -o again.npy")
    assert Path("again.npy").read_bytes() == Path("part.npy").read_bytes()
    assert "different crop" in deblur(f"{line} -o part.npy").output
    assert "warning" not in deblur(f"{line} -o part.npy --crop 150,10,30,20").output


def test_a_crop_must_fit(deblur, scene):
    scene("a.png")
    assert "48 pixels wide" in deblur(f"run a.png {FIXED} --crop 40,0,9,9", status=1).output
    deblur(f"run a.png {FIXED} --crop 0,0,0,9", status=2)


def test_alpha_is_cropped_alike(deblur):
    image = np.random.default_rng(0).integers(1, 255, (30, 40, 4), np.uint8)
    iio.imwrite("a.png", image)
    deblur(f"run a.png {FIXED} --crop 5,3,12,10 -o b.png")
    assert np.array_equal(iio.imread("b.png")[..., 3], image[3:13, 5:17, 3])


def test_ome_sizes_are_those_of_the_crop(deblur, scene):
    sizes = {"axes": "YX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite("a.tif", iio.imread(scene("a.png")), ome=True, metadata=sizes)
    deblur(f"run a.tif {FIXED} --crop 5,3,12,10 -o b.tif")
    assert 'SizeX="12"' in tifffile.tiffcomment("b.tif")


def test_a_fits_reference_pixel_moves(deblur, scene):
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto("a.fits", iio.imread(scene("a.png")), fits.Header({"CRPIX1": 20, "CRPIX2": 9.5}))
    deblur(f"run a.fits {FIXED} --crop 5,3,12,10 -o b.fits")
    assert [fits.getval("b.fits", key) for key in ("CRPIX1", "CRPIX2")] == [15, 6.5]
