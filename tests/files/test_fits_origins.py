"""A crop's pixels keep their coordinates, as astropy computes them."""

import numpy as np
import pytest

fits = pytest.importorskip("astropy.io.fits")
wcs = pytest.importorskip("astropy.wcs")
pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

COPY = "-k none --regulariser none"
PIXELS = np.random.default_rng(0).random((40, 50), np.float32)
LEFT, TOP = 13, 7
PLACES = np.array([[0.0, 0], [19, 3], [8, 15]])
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 80.0, "CRVAL2": -20.0}
SKY |= {"CDELT1": -1e-3, "CDELT2": 1e-3}
TANGENT = SKY | {"CRPIX1": 20.5, "CRPIX2": 11}


def plate():
    cards = {"PLTRAH": 14, "PLTRAM": 10, "PLTRAS": 3.0, "PLTDECSN": "+", "PLTDECD": 31}
    cards |= {"PLTDECM": 5, "PLTDECS": 9.0, "XPIXELSZ": 25.0, "YPIXELSZ": 25.0}
    cards |= {f"PPO{n}": 175000.0 if n in (3, 6) else 0.0 for n in range(1, 7)}
    terms = {1: 67.0, 2: 0.1, 3: -50.0, 4: 2e-5}
    cards |= {f"AMD{axis}{n}": terms.get(n, 0.0) for axis in "XY" for n in range(1, 21)}
    return cards | {"CNPIX1": 3100, "CNPIX2": 9400}


HEADERS = {
    "plate": plate(),
    "reference pixel left out": SKY,
    "alternate": TANGENT | {f"{key}B": value for key, value in (SKY | {"CRPIX1": 3}).items()},
    "sip": TANGENT
    | {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
    | {"A_2_0": 1e-3, "B_1_1": -2e-3},
}


def assert_same_places(key=" ", extension=0, corner=(LEFT, TOP)):
    with fits.open("a.fits") as whole, fits.open("b.fits") as part:
        before = wcs.WCS(whole[extension].header, whole, key).all_pix2world(PLACES + corner, 0)
        after = wcs.WCS(part[0].header, part, key).all_pix2world(PLACES, 0)
    np.testing.assert_allclose(after, before, rtol=0, atol=1e-9)


def crop(deblur, more=""):
    return deblur(f"run a.fits {COPY} --crop {LEFT},{TOP},20,16 -o b.fits {more}")


@pytest.mark.parametrize("name", HEADERS)
def test_a_crop_keeps_its_place_on_the_sky(deblur, name):
    fits.writeto("a.fits", PIXELS, fits.Header(HEADERS[name]))
    crop(deblur)
    for key in " B" if name == "alternate" else " ":
        assert_same_places(key)


def test_tables_of_distortion_move_with_the_crop(deblur):
    system = wcs.WCS(fits.Header(TANGENT))
    tables = np.random.default_rng(1).random((4, 9, 11), np.float32)
    system.cpdis1, system.cpdis2, system.det2im1, system.det2im2 = (
        wcs.DistortionLookupTable(table, (1, 1), (0, 0), (5, 5)) for table in tables
    )
    hdus = system.to_fits()
    hdus[0].data = PIXELS
    hdus.writeto("a.fits")
    crop(deblur)
    assert_same_places()


def test_declared_axes_move_their_own_origins(deblur):
    fits.writeto("a.fits", PIXELS, fits.Header(TANGENT))
    crop(deblur, "--axes XY")
    np.testing.assert_array_equal(fits.getdata("b.fits"), PIXELS[LEFT:, TOP:][:20, :16])
    assert_same_places(corner=(TOP, LEFT))


def test_a_crop_keeps_its_place_on_the_detector(deblur):
    cards = {"LTM1_1": 0.5, "LTM2_2": 0.5, "LTV1": -4.0, "XORGSUBF": 100, "YORGSUBF": 60}
    fits.writeto("a.fits", PIXELS, fits.Header(cards))
    crop(deblur)
    header = fits.getheader("b.fits")
    moved = [header[key] for key in ("LTV1", "LTV2", "XORGSUBF", "YORGSUBF")]
    assert moved == [-4 - LEFT, -TOP, 100 + LEFT, 60 + TOP]
    assert "CRPIX1" not in header
