import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from deblurcli.errors import InputError
from deblurcli.files.formats.table import format_of_name
from deblurcli.files.images import check_writable, read_image, write_image
from deblurcli.files.picture import Picture
from deblurcli.files.pixels import as_rgb


def noise(shape, dtype="uint8"):
    top = 255 if np.dtype(dtype).itemsize == 1 else 30000
    return np.random.default_rng(0).uniform(0, top, shape).astype(dtype)


@pytest.mark.parametrize("shape", [(6, 7), (1, 7), (5000, 1), (5, 3), (6, 7, 3), (1, 1, 3)])
@pytest.mark.parametrize("with_alpha", [False, True])
@pytest.mark.parametrize(
    ("name", "dtype"),
    [("png", "u1"), ("png", "u2"), ("tiff", "u2"), ("tiff", "i2"), ("tiff", "f4")],
)
def test_round_trip(tmp_path, name, dtype, with_alpha, shape):
    alpha = noise(shape[:2], dtype)[::-1] if with_alpha else None
    picture = Picture(noise(shape, dtype), "YXS"[: len(shape)], name, alpha)
    assert write_image(tmp_path / "misnamed.jpg", picture) == []
    back = read_image(tmp_path / "misnamed.jpg")
    assert (back.format, back.axes) == (name, picture.axes)
    np.testing.assert_array_equal(back.pixels, picture.pixels, strict=True)
    np.testing.assert_array_equal(back.alpha, alpha, strict=True)


@pytest.mark.parametrize(("name", "axes"), [("tiff", "ZYX"), ("tiff", "QYX"), ("npy", "QYX")])
def test_three_slices_stay_a_stack(tmp_path, name, axes):
    write_image(tmp_path / "a", Picture(noise((3, 6, 7)), axes, name))
    back = read_image(tmp_path / "a")
    assert back.axes == axes
    np.testing.assert_array_equal(back.pixels, noise((3, 6, 7)))


def test_16_bit_colour_png_keeps_every_bit(tmp_path):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    pixels = noise((4, 5, 3), ">u2")
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels))
    bodies = [b"IHDR" + struct.pack(">IIBBBBB", 5, 4, 16, 2, 0, 0, 0), b"IDAT" + rows, b"IEND"]
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, bodies)))
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").pixels, pixels)


def test_planar_and_min_is_white_tiff(tmp_path):
    path, planes = tmp_path / "a.tif", noise((3, 6, 7), "u2")
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", compression="lzw")
    np.testing.assert_array_equal(read_image(path).pixels, planes.transpose(1, 2, 0))
    tifffile.imwrite(path, noise((6, 7)), photometric="miniswhite")
    np.testing.assert_array_equal(read_image(path).pixels, 255 - noise((6, 7)))


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("P", "png"), ("P", "tif"), ("1", "png"), ("1", "tif"), ("CMYK", "tif"), ("CMYK", "jpg")],
)
def test_colour_models_are_read_as_displayed(tmp_path, mode, suffix):
    path = tmp_path / f"a.{suffix}"
    Image.fromarray(noise((8, 9, 3))).convert(mode).save(path)
    with Image.open(path) as image:
        shown = np.array(image.convert("L" if mode == "1" else "RGB"), int)
    np.testing.assert_allclose(as_rgb(read_image(path)).pixels, shown, atol=1)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
@pytest.mark.parametrize("orientation", range(9))
def test_orientation_is_applied(tmp_path, suffix, orientation):
    path, exif = tmp_path / f"a.{suffix}", Image.Exif()
    exif[274] = orientation
    Image.fromarray(noise((8, 12, 3))).save(path, exif=exif)
    with Image.open(path) as image:
        np.testing.assert_array_equal(read_image(path).pixels, ImageOps.exif_transpose(image))


def test_jpeg_is_close_and_warns_of_lost_alpha(tmp_path):
    pixels = noise((32, 32, 3))
    (warning,) = write_image(tmp_path / "a", Picture(pixels, "YXS", "jpeg", pixels[..., 0]))
    assert "alpha" in warning
    with Image.open(tmp_path / "a") as image:
        assert np.abs(np.array(image, int) - pixels).mean() < 2


def test_opaque_stays_opaque_in_another_type(tmp_path):
    picture = Picture(noise((4, 5), "u2"), "YX", "png", np.full((4, 5), 255, np.uint8))
    write_image(tmp_path / "a", picture)
    assert (read_image(tmp_path / "a").alpha == 65535).all()


@pytest.mark.parametrize("share", [0, 0.01, 0.4, 0.9])
@pytest.mark.parametrize("name", ["png", "tiff", "jpeg", "npy"])
def test_truncation_is_a_quiet_named_failure(tmp_path, capfd, caplog, name, share):
    path = tmp_path / "cut"
    write_image(path, Picture(noise((64, 64)), "YX", name))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    with pytest.raises(InputError, match="cut: "):
        read_image(path)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def test_a_stack_cut_between_pages_is_not_a_shorter_stack(tmp_path):
    path = tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as writer:
        for page in noise((5, 16, 16)):
            writer.write(page, metadata=None)
    with tifffile.TiffFile(path) as file:
        end = file.pages[3].offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(InputError, match="truncated"):
        read_image(path)


@pytest.mark.parametrize(
    ("picture", "cause"),
    [
        (Picture(noise((4, 5), "f4"), "YX", "png"), "float32"),
        (Picture(noise((4, 5), "u2"), "YX", "jpeg"), "uint16"),
        (Picture(noise((3, 4, 5)), "ZYX", "png"), "stack"),
        (Picture(noise((4, 5, 2)), "YXS", "png"), "2 channels"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, picture, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(picture)
    with pytest.raises(InputError, match=cause):
        write_image(tmp_path / "a", picture)
    assert not list(tmp_path.iterdir())


def test_format_of_name():
    assert [format_of_name(n) for n in ("SCAN.TIF", "a.jpeg", "a.db")] == ["tiff", "jpeg", None]
