"""Microscopes' PSFs against known widths, and optics that are read from the file."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy.signal import fftconvolve
from scipy.special import j1

from deblurcli.files.images import read_image, write_image
from deblurcli.files.picture import Metadata, Optics, Picture
from deblurcli.psf.measured.profile import fwhm
from deblurcli.psf.table import build_psf
from deblurcli.settings.loader import load_preset

LENS = "na=1.0,wavelength=500nm,index=1.33,pixel=25nm,step=100nm,size=61,planes=41"


def taps(kind, keys=""):
    return build_psf(load_preset(None, {"kernel": f"{kind}:{LENS}{keys}"}).kernel).taps[0, 0]


def test_a_closed_pinhole_squares_the_psf_and_an_open_one_leaves_the_excitation():
    wide = taps("widefield")
    closed = taps("confocal", ",excitation=500nm,pinhole=0.05")
    assert fwhm(closed)[2] * 25 == pytest.approx(0.37 * 500, rel=0.03)
    np.testing.assert_allclose(closed / closed.max(), (wide / wide.max()) ** 2, atol=0.01)
    opened = taps("confocal", ",excitation=500nm,pinhole=20")
    np.testing.assert_allclose(fwhm(opened), fwhm(wide), rtol=0.02)


def test_a_spinning_disk_leaks_haze_by_its_open_share():
    keys = ",excitation=480nm,pinhole=1"
    single, disk = (
        taps(*each).sum((1, 2))
        for each in (("confocal", keys), ("spinning-disk", keys + ",pitch=2"))
    )
    assert single[0] / single.max() < disk[0] / disk.max() < 0.907 / 2**2 / 0.7
    far = taps("spinning-disk", keys + ",pitch=50")
    np.testing.assert_allclose(far.sum((1, 2)), single, atol=1e-3)


def test_a_spinning_disk_is_the_sum_over_the_places_of_a_pinhole():
    """Each place lights the point by the exciting beam, and opens a disk of the camera."""
    lens = "na=1.0,index=1.33,pixel=10nm,size=161,planes=1"

    def flat(spec):
        return build_psf(load_preset(None, {"kernel": f"{spec},{lens}"}).kernel).taps[0, 0]

    emitted, exciting = (flat(f"widefield:wavelength={n}nm") for n in (600, 480))
    hole = np.hypot(*np.ogrid[-40:41, -40:41]) <= 0.61 * 600 / 10
    expected = emitted * fftconvolve(exciting, hole, "same")
    disk = flat("spinning-disk:wavelength=600nm,excitation=480nm,pinhole=1,pitch=30")
    np.testing.assert_allclose(disk / disk.max(), expected / expected.max(), atol=0.005)


def test_both_wavelengths_of_a_confocal_share_one_focus():
    """The stage has one position, so on the axis each beam is that of a lens left there."""
    keys = "na=1.3,index=1.515,sample_index=1.33,depth=30,pixel=10nm,step=50nm,size=1,planes=61"
    spec = f"confocal:wavelength=700nm,excitation=400nm,pinhole=0.02,{keys}"
    axis = build_psf(load_preset(None, {"kernel": spec}).kernel).taps.ravel()
    rho, stage = np.linspace(0, 1, 4001), np.arange(30, 42, 0.01)[:, None]
    paths = 30 * np.sqrt(1.33**2 - (1.3 * rho) ** 2) - stage * np.sqrt(1.515**2 - (1.3 * rho) ** 2)
    beams = [np.abs(np.exp(2j * np.pi * paths / light) @ rho) ** 2 for light in (0.7, 0.4)]
    product = np.prod(beams, 0)
    expected = product[product.argmax() + 5 * np.arange(-30, 31)]
    np.testing.assert_allclose(axis / axis.max(), expected / expected.max(), atol=0.03)


def test_two_photons_square_the_exciting_beam():
    wide, two = taps("widefield"), taps("multiphoton", ",excitation=500nm")
    np.testing.assert_allclose(two / two.max(), (wide / wide.max()) ** 2, atol=0.01)


def test_a_thin_sheet_sets_the_depth():
    assert fwhm(taps("light-sheet", ",thickness=300nm"))[0] == pytest.approx(2.9, rel=0.05)


def test_an_index_mismatch_draws_the_psf_out_to_one_side():
    plain, matched = taps("widefield"), taps("widefield", ",sample_index=1.33,depth=40")
    np.testing.assert_allclose(matched, plain, atol=0.01 * plain.max())
    deep, upward = (taps("widefield", f",sample_index=1.5,depth={d}") for d in (80, -80))
    np.testing.assert_allclose(deep, upward[::-1], atol=1e-12)
    axis = deep[:, 30, 30]
    assert axis.argmax() == 20
    assert axis[29:].sum() > 1.3 * axis[:12].sum()


def test_optics_come_from_the_file_channel_by_channel(deblur):
    optics = tuple(Optics("confocal", 1.25, 1.5, w, w - 30, 1.0, 60.0) for w in (500.0, 650.0))
    metadata = Metadata(spacing={"X": 0.1, "Y": 0.1, "Z": 0.4}, optics=optics)
    pixels = np.random.default_rng(0).poisson(50, (2, 5, 16, 16)).astype("u2")
    write_image(Path("a.ome.tif"), Picture(pixels, "CZYX", "tiff", None, metadata))
    said = deblur("run a.ome.tif -p microscopy --max-iter 3 -o b.ome.tif").output
    assert "channel 2, read from the file: confocal:na=1.25,wavelength=650,index=1.5" in said
    assert read_image(Path("b.ome.tif")).metadata.optics == optics
    deblur("run a.ome.tif -p microscopy -k widefield:na=1,planes=3 --max-iter 3 -o c.ome.tif")
    kernels = json.loads(Path("c.ome.tif.json").read_text())["preset"]["kernel"]["kernels"]
    assert [(each["na"], each["wavelength"]) for each in kernels] == [(1, 500), (1, 650)]
    assert "needs its thickness" in deblur("run a.ome.tif -k light-sheet", status=1).output
    np.save("d.npy", pixels[0])
    assert (
        "give your own optics, like -k widefield:"
        in deblur("run d.npy -p microscopy", status=1).output
    )


@pytest.mark.parametrize("flags", ["a.ome.tif", "a.npy --spacing 1,0.12,0.04"])
def test_oblong_pixels_are_sampled_along_each_axis(deblur, flags):
    point = np.pad([[1.0]], 20)
    sizes = {"axes": "YX", "PhysicalSizeY": 0.12, "PhysicalSizeX": 0.04}
    tifffile.imwrite("a.ome.tif", point, metadata=sizes)
    np.save("a.npy", point)
    lens = "widefield:na=1.1,wavelength=500nm,index=1.33,planes=1"
    record = json.loads(deblur(f"run {flags} -k {lens} -p fast --max-iter 1 --json").stdout)
    assert not any("pixel size" in warning for warning in record["warnings"])
    taps = build_psf(load_preset(f"{record['output']}.json").kernel).taps[0, 0]
    # Airy's pattern, averaged over 9 x 9 points of each pixel.
    y, x = np.ix_(*((np.arange(9 * n) - 4) / 9 - n // 2 for n in taps.shape))
    v = 2 * np.pi * 1.1 / 0.5 * np.hypot(0.12 * y, 0.04 * x) + 1e-9
    airy = ((j1(v) / v) ** 2).reshape(len(taps), 9, -1, 9).sum((1, 3))
    np.testing.assert_allclose(taps, airy / airy.sum(), atol=0.005 * taps.max())
