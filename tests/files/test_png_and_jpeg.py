"""Pixels and metadata through PNG and JPEG, and from BMP and WebP."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import png
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

from deblurcli.errors import InputError
from deblurcli.files.formats.table import output_format
from deblurcli.files.images import read_image, write_image
from deblurcli.files.picture import Metadata, Picture

CORPUS = Path(__file__).parents[3] / "shared/data/formats"
corpus = pytest.mark.skipif(not CORPUS.is_dir(), reason="the sample files are absent")
RGB = np.random.default_rng(0).integers(0, 256, (8, 12, 3), np.uint8)


def rgba(path):
    """As pypng reads it, from 0 to 1."""
    reader = png.Reader(bytes=path.read_bytes())
    reader.preamble()
    reader.sbit = None  # It would shift out the bits that are not marked significant.
    width, height, rows, info = reader.asRGBA()
    return np.array([list(row) for row in rows]).reshape(height, width, 4) / (
        2 ** info["bitdepth"] - 1
    )


def shown(path):
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image), float), image.mode, image.info


@corpus
def test_every_sample_png_keeps_its_pixels(tmp_path):
    for path in sorted(CORPUS.glob("pngsuite/*.png")):
        picture = read_image(path)
        lost = write_image(tmp_path / "a.png", picture)
        assert ["sBIT" in text for text in lost] == [True] * (b"sBIT" in path.read_bytes())
        np.testing.assert_allclose(rgba(tmp_path / "a.png"), rgba(path), err_msg=path.name)
        assert read_image(tmp_path / "a.png").metadata == replace(picture.metadata, notes=())


@corpus
def test_every_sample_jpeg_displays_the_same(tmp_path):
    for path in sorted(CORPUS.glob("jpeg/*.jpg")):
        assert write_image(tmp_path / "a.jpg", read_image(path)) == []
        (before, mode, info), (after, new_mode, new_info) = shown(path), shown(tmp_path / "a.jpg")
        assert (mode, info.get("icc_profile")) == (new_mode, new_info.get("icc_profile"))
        assert np.abs(before - after).mean() < 1.5, path.name


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.tuples(st.integers(1, 9), st.integers(1, 9)),
    st.sampled_from(["uint8", "uint16"]),
    st.booleans(),
    st.booleans(),
    st.text().filter(lambda text: "\0" not in text),
)
def test_png_round_trip(tmp_path_factory, size, dtype, colour, transparent, text):
    path, random = tmp_path_factory.getbasetemp() / "trip.png", np.random.default_rng(size)
    pixels = random.integers(0, 65536, size + (3,) * colour).astype(dtype)
    alpha = random.integers(0, 65536, size).astype(dtype) if transparent else None
    metadata = Metadata(text={"Title": text}, dpi=(300, 72))
    write_image(path, Picture(pixels, "YXS"[: pixels.ndim], "png", alpha, metadata))
    back = read_image(path)
    np.testing.assert_array_equal(back.pixels, pixels, strict=True)
    np.testing.assert_array_equal(back.alpha, alpha)
    assert back.metadata == metadata


@pytest.mark.parametrize("source", ["jpg", "png", "webp"])
@pytest.mark.parametrize("target", ["jpeg", "png"])
@pytest.mark.parametrize("orientation", range(9))
def test_output_displays_as_the_input(tmp_path, source, target, orientation):
    path, out, exif = tmp_path / f"a.{source}", tmp_path / "out", Image.Exif()
    exif.update({274: orientation, 271: "Maker", 282: 300, 283: 150})
    Image.fromarray(RGB).save(path, exif=exif, icc_profile=b"profile")
    assert write_image(out, replace(read_image(path), format=target)) == []
    assert np.abs(shown(out)[0] - shown(path)[0]).mean() < 3
    with Image.open(out) as image:
        tags = image.getexif()
        assert (tags[274], tags[271], image.info["icc_profile"]) == (1, "Maker", b"profile")
        assert tags[282] == (150 if orientation > 4 else 300)


def test_the_stale_thumbnail_is_dropped(tmp_path):
    exif = b"II*\0" + struct.pack("<IHIH", 8, 0, 14, 2)
    exif += struct.pack("<HHIIHHIII", 513, 4, 1, 44, 514, 4, 1, 7, 0) + b"\xff\xd8stale"
    Image.fromarray(RGB).save(tmp_path / "a.jpg", exif=b"Exif\0\0" + exif)
    kept = read_image(tmp_path / "a.jpg").metadata.exif
    assert b"stale" not in kept and kept[10:14] == bytes(4)


def test_jpeg_keeps_what_fits_and_names_the_rest(tmp_path):
    kept = Metadata(
        xmp=b"<x/>", dpi=(300, 200), text={"Comment": "é"}, native={"IPTC record": b"abc"}
    )
    metadata = replace(kept, exif=b"II*\0" + bytes(70_000), channel_names=("a", "b", "c"))
    (warning,) = write_image(tmp_path / "a", Picture(RGB, "YXS", "jpeg", metadata=metadata))
    assert "EXIF and the channel names" in warning
    assert read_image(tmp_path / "a").metadata == kept


@pytest.mark.parametrize("target", ["jpeg", "png", "tiff"])
def test_inks_never_pass_for_rgba(tmp_path, target):
    Image.new("CMYK", (8, 8), (0, 255, 255, 0)).save(tmp_path / "a.jpg")
    warnings = write_image(tmp_path / "b", replace(read_image(tmp_path / "a.jpg"), format=target))
    with Image.open(tmp_path / "b") as image:
        assert image.mode == ("RGB" if warnings else "CMYK")
        np.testing.assert_allclose(image.convert("RGB").getpixel((0, 0)), (255, 0, 0), atol=2)


@pytest.mark.parametrize(
    ("suffix", "mode"), [("bmp", "RGB"), ("bmp", "L"), ("bmp", "P"), ("webp", "RGBA")]
)
def test_bmp_and_webp_are_read(tmp_path, suffix, mode):
    image = Image.fromarray(RGB).convert(mode)
    image.save(tmp_path / f"a.{suffix}", lossless=True)
    picture = read_image(tmp_path / f"a.{suffix}")
    np.testing.assert_array_equal(picture.pixels, image.convert("L" if mode == "L" else "RGB"))
    assert output_format(picture.format) == "png"


@pytest.mark.parametrize("suffix", ["png", "webp"])
def test_animations_are_refused(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    Image.fromarray(RGB).save(path, save_all=True, append_images=[Image.fromarray(~RGB)])
    with pytest.raises(InputError, match="animation of 2 frames"):
        read_image(path)
