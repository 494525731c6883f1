"""TIFF, FITS and .npy against independent readers, and declared axes."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from PIL import Image

from deblurcli.errors import InputError
from deblurcli.files.images import read_image, write_image
from deblurcli.files.metadata.axes import with_axes
from deblurcli.files.picture import Picture
from deblurcli.psf.storage import read_calibrated

SAMPLES = Path(__file__).parents[3] / "shared/data/formats"
REFUSED = {"shapes_multi_color.tif": "different sizes", "ycbcr-cat.tif": "subsampled"}
TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"]
STACK = np.arange(3 * 6 * 7, dtype="u2").reshape(3, 6, 7)


@pytest.mark.parametrize("path", sorted(SAMPLES.rglob("*.tif*")), ids=lambda path: path.name)
def test_sample_tiffs_round_trip(tmp_path, path):
    if path.name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[path.name]):
            read_image(path)
        return
    picture, out = read_image(path), tmp_path / "out.tif"
    write_image(out, picture)
    with tifffile.TiffFile(path) as old, tifffile.TiffFile(out) as new:
        page, expected = old.pages.first, old.asarray()
        if page.photometric == 3 and not old.is_imagej:
            expected = (page.colormap.T >> 8)[expected.astype(int)]
            expected = expected if "S" in picture.axes else expected[..., 0]
        elif page.bitspersample == 4:
            expected = expected * 17
        assert_array_equal(new.asarray(), expected)
        np.testing.assert_equal(new.imagej_metadata, old.imagej_metadata)
        assert (new.is_ome, new.pages.first.iccprofile) == (old.is_ome, page.iccprofile)
    again = read_image(out)
    assert again.axes == picture.axes
    for name in ("xmp", "exif", "text", "spacing", "channel_names"):
        assert getattr(again.metadata, name) == getattr(picture.metadata, name)


@pytest.mark.parametrize("name", ["tiff", "npy", "fits"])
@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.sampled_from(TYPES).flatmap(lambda t: arrays(t, array_shapes(min_dims=2, max_dims=4))))
def test_any_array_round_trips(tmp_path_factory, name, pixels):
    path = tmp_path_factory.mktemp("trip") / "a"
    write_image(path, Picture(pixels, "TZYX"[-pixels.ndim :], name))
    assert_array_equal(read_image(path).pixels, pixels)


@pytest.mark.parametrize("axes", ["CYX", "ZYX"])
@pytest.mark.parametrize("dialect", ["ome", "imagej"])
def test_calibration_survives_another_type_and_other_axes(tmp_path, dialect, axes):
    names, path = ["α", "b", "c"], tmp_path / "a.tif"
    fields = {
        "ome": {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "Channel": {"Name": names}},
        "imagej": {"unit": "um", "Labels": names},
    }[dialect] | {"axes": "CYX"}
    tifffile.imwrite(path, STACK, resolution=(4, 4), metadata=fields, **{dialect: True})
    picture = with_axes(read_image(path), axes)
    write_image(path, replace(picture, pixels=picture.pixels.astype("f4")))
    again = read_image(path)
    assert_array_equal(again.pixels, STACK.astype("f4"), strict=True)
    assert (again.axes, again.metadata.spacing["X"]) == (axes, 0.25)
    assert again.metadata.channel_names == (tuple(names) if axes == "CYX" else ())


def test_exif_travels_from_jpeg_to_tiff(tmp_path):
    exif = Image.Exif()
    exif.update({271: "Maker", 34665: {34855: 400}, 34853: {1: "N"}})
    Image.new("RGB", (8, 8)).save(tmp_path / "a.jpg", exif=exif)
    write_image(tmp_path / "b", replace(read_image(tmp_path / "a.jpg"), format="tiff"))
    with Image.open(tmp_path / "b") as image:
        tags = image.getexif()
        assert (tags[271], tags.get_ifd(34665)[34855], tags.get_ifd(34853)[1]) == (
            "Maker",
            400,
            "N",
        )


@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_its_header_and_other_hdus(tmp_path, kind):
    hdu = kind(STACK.copy(), fits.Header({"OBJECT": "M1", "DATAMAX": 5}))
    hdus = [fits.PrimaryHDU()] * (kind is not fits.PrimaryHDU) + [hdu]
    fits.HDUList([*hdus, fits.ImageHDU(STACK[0], name="MASK")]).writeto(
        tmp_path / "a", checksum=True
    )
    assert write_image(tmp_path / "b", read_image(tmp_path / "a")) == []
    with fits.open(tmp_path / "b", checksum=True) as out:
        out.verify("exception")
        assert_array_equal(out[-2].data, STACK)
        assert_array_equal(out["MASK"].data, STACK[0])
        header = out[-2].header
        assert header["OBJECT"] == "M1" and "HISTORY" in header and "DATAMAX" not in header


def test_fits_scaling_blanks_and_truncation(tmp_path):
    hdu, path = fits.PrimaryHDU(np.array([[1, 2], [-9, 4]], "i2")), tmp_path / "a.fits"
    hdu.header.update(BSCALE=0.5, BZERO=10, BLANK=-9)
    hdu.writeto(path)
    write_image(tmp_path / "b", read_image(path))
    for values in (fits.getdata(tmp_path / "b"), read_calibrated(path)[0]):
        assert_array_equal(values, [[10.5, 11], [np.nan, 12]])
    path.write_bytes(path.read_bytes()[:2884])
    with pytest.raises(InputError, match="truncated"):
        read_image(path)


def test_fits_without_the_extra(tmp_path, monkeypatch):
    fits.writeto(tmp_path / "a", STACK)
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(InputError, match=r"deblurcli\[fits\]"):
        read_image(tmp_path / "a")


@pytest.mark.parametrize("letters", ["zyx", "YXZ"])
def test_rgba_declared_a_stack(letters):
    picture = with_axes(Picture(np.moveaxis(STACK, 0, -1), "YXS", "tiff", STACK[0]), letters)
    assert (picture.axes, picture.alpha) == ("ZYX", None)
    assert_array_equal(picture.pixels, [*STACK, STACK[0]])


@pytest.mark.parametrize("letters", ["SYX", "XZY", "YXC"])
@pytest.mark.parametrize("name", ["npy", "fits"])
def test_bare_arrays_keep_their_order(tmp_path, name, letters):
    write_image(tmp_path / "a", with_axes(Picture(STACK, "QYX", name), letters))
    assert_array_equal(read_image(tmp_path / "a").pixels, STACK)


@pytest.mark.parametrize("letters", ["YX", "AYX", "ZCX", "YYX", ""])
def test_axes_that_do_not_fit(letters):
    with pytest.raises(InputError, match=r"\(3, 6, 7\).*QYX"):
        with_axes(Picture(STACK, "QYX", "tiff"), letters)
