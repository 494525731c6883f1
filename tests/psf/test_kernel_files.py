import numpy as np
import pytest
from PIL import Image

from deblurcli.errors import SettingsError
from deblurcli.psf.storage import read_calibrated


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,2\n3,4.25,0",
        "0.5, 1, 2,\r\n3, 4.25, 0,\r\n\r\n",
        "0.5\t1\t2\n3\t4.25\t0\n",
        "  5e-1   1 2\n3 4.25 0 # last\n",
        "0,5;1;2\n3;4,25;0\n",
        "0,5\t1\t2\n3\t4,25\t0\n",
        '"0,5",1,2\n3,"4,25",0\n',
        "PSF; measured 2 x 3\n0.5,1,2\n3,4.25,0\n",
        "a;b;c\n0,5;1;2\n3;4,25;0\n",
        "[[0.5, 1, 2],\n [3, 4.25, 0]]",
    ],
)
def test_text_dialects(tmp_path, text, encoding):
    (tmp_path / "k.csv").write_bytes(text.encode(encoding))
    values, axes, _ = read_calibrated(tmp_path / "k.csv")
    assert (values.tolist(), axes) == ([[0.5, 1, 2], [3, 4.25, 0]], "YX")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n4 5", "line 2: has 2 values"),
        ("1,2\n3,x", "line 2: 'x' is not a number"),
        ("l,2,3\n4,5,6", "line 1: 'l' is not a number"),
        ("only words", "no rows of numbers"),
        ("", "empty"),
    ],
)
def test_bad_text(tmp_path, text, cause):
    (tmp_path / "k.txt").write_text(text)
    with pytest.raises(SettingsError, match=f"k.txt.*{cause}"):
        read_calibrated(tmp_path / "k.txt")


def test_colour_is_kept_unless_the_channels_are_identical(tmp_path):
    grey = np.arange(20, dtype=np.uint8).reshape(4, 5)
    colour = np.dstack([grey, grey, grey + 1])
    for image, expected in ((np.dstack([grey] * 3), grey), (colour, colour)):
        Image.fromarray(image).save(tmp_path / "k.png")
        values, axes, _ = read_calibrated(tmp_path / "k.png")
        np.testing.assert_array_equal(values, expected.astype(float), strict=True)
        assert axes == "YXS"[: expected.ndim]


@pytest.mark.parametrize(
    ("array", "cause"), [(np.array([{}]), "pickled"), (np.ones((3, 3), complex), "complex")]
)
def test_npy_must_hold_real_numbers(tmp_path, array, cause):
    np.save(tmp_path / "k.npy", array)
    with pytest.raises(SettingsError, match=f"k.npy.*{cause}"):
        read_calibrated(tmp_path / "k.npy")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SettingsError, match=r"gone\.tif.*No such file"):
        read_calibrated(tmp_path / "gone.tif")
