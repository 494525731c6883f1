"""Files handled piece by piece come out as those handled whole."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile

from deblurcli.errors import InputError
from deblurcli.files.images import read_image, write_image
from deblurcli.files.storage import mapped
from deblurcli.files.storage.limits import within
from deblurcli.image import quality

GREY, RGB, RGBA, STACK = (70, 90), (70, 90, 3), (70, 90, 4), (2, 5, 40, 50)
TIFFS = {
    "plain": (GREY, "u2", {"resolution": (300, 200), "description": "notes"}),
    "big-endian": (GREY, "u2", {"byteorder": ">"}),
    "tiled": (RGB, "u1", {"tile": (32, 48), "compression": "zlib", "predictor": True}),
    "raw tiles": (GREY, "i2", {"tile": (16, 16), "bigtiff": True}),
    "lzw": (RGB, "u2", {"compression": "lzw", "predictor": True, "rowsperstrip": 8}),
    "float": (GREY, "f4", {"compression": "zstd", "predictor": True}),
    "packbits": (GREY, "u1", {"compression": "packbits"}),
    "white": (GREY, "u2", {"photometric": "miniswhite"}),
    "planar": ((3, 70, 90), "u1", {"photometric": "rgb", "planarconfig": 2, "compression": 8}),
    "alpha": (RGBA, "u1", {"photometric": "rgb", "extrasamples": [2]}),
    "premultiplied": (RGBA, "u1", {"photometric": "rgb", "extrasamples": [1]}),
    "turned": (GREY, "u2", {"extratags": [(274, 3, 1, 6, True)]}),
    "imagej": (STACK, "u2", {"imagej": True, "metadata": {"axes": "TZYX", "spacing": 2}}),
    "ome": (STACK, "u2", {"ome": True, "compression": 8, "metadata": {"axes": "CZYX"}}),
}


def noise(shape, dtype):
    return np.random.default_rng(0).uniform(0, 255, shape).astype(dtype)


def both_ways(path, monkeypatch):
    whole, pieced = path.with_name("whole"), path.with_name("pieced")
    picture = read_image(path)
    lost = write_image(whole, picture)
    monkeypatch.setattr(mapped, "PIECE", 1000)
    with within(1000, path.parent):
        large = read_image(path)
        assert mapped.is_mapped(large.pixels)
        assert write_image(pieced, large) == lost
    np.testing.assert_array_equal(large.pixels, picture.pixels, strict=True)
    return whole, pieced


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff(kind, tmp_path, monkeypatch):
    shape, dtype, options = TIFFS[kind]
    tifffile.imwrite(tmp_path / "in.tif", noise(shape, dtype), **options)
    whole, pieced = both_ways(tmp_path / "in.tif", monkeypatch)
    np.testing.assert_array_equal(tifffile.imread(pieced), tifffile.imread(whole), strict=True)
    assert read_image(pieced).metadata == read_image(whole).metadata


@pytest.mark.parametrize(("dtype", "order"), [("u2", "C"), (">f4", "C"), ("u2", "F"), ("?", "C")])
def test_npy(dtype, order, tmp_path, monkeypatch):
    np.save(tmp_path / "in.npy", np.asarray(noise(RGB, dtype), order=order))
    whole, pieced = both_ways(tmp_path / "in.npy", monkeypatch)
    assert pieced.read_bytes() == whole.read_bytes()


def test_scores_do_not_depend_on_the_pieces(monkeypatch):
    truth = noise(RGB, "f4")
    arguments = (truth.round(-1), truth.round(-2), truth, "YXS")
    expected = quality.measure(*arguments)
    monkeypatch.setattr(mapped, "PIECE", 1000)
    monkeypatch.setattr(quality, "_BLOCK", 17)
    pieced = quality.measure(*arguments)
    assert pieced[:3] == pytest.approx(expected[:3], rel=1e-12)
    assert pieced[3:] == expected[3:]


def test_a_full_disk_is_an_error(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    with within(1000, tmp_path), pytest.raises(InputError, match="scratch data"):
        mapped.allocate(GREY, "u2")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_run_stays_within_its_budget(tmp_path):
    pixels = np.tile(noise((60, 6000), "f4").round(-2), (100, 1))
    tifffile.imwrite(tmp_path / "in.tif", pixels, tile=(256, 256), compression="zstd")
    script = (
        "import atexit;"
        "atexit.register(lambda: print(open('/proc/self/status').read()));"
        "from deblurcli.cli.main import main; main()"
    )
    flags = ["-k", "none", "--regulariser", "none", "--memory", "300MB", "-q"]
    command = [sys.executable, "-c", script, "run", "in.tif", "-o", "out.tif", *flags]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert int(done.stdout.split("VmHWM:")[1].split()[0]) * 1024 < 300e6
    assert np.array_equal(tifffile.imread(tmp_path / "out.tif"), pixels)
