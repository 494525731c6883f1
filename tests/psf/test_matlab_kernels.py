"""Kernels in MATLAB's files."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.io import savemat

from deblurcli.errors import SettingsError
from deblurcli.psf.table import build_psf
from deblurcli.settings.loader import load_preset

RNG = np.random.default_rng(0)
FIRST, SECOND, VOLUME = (RNG.uniform(1, 2, shape) for shape in ((3, 5), (4, 3), (3, 5, 7)))
HEADER_7_3 = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_read(spec, expected):
    taps = build_psf(load_preset(None, {"kernel": spec}).kernel).taps[0, 0]
    np.testing.assert_allclose(taps, expected / expected.sum())


def cell(*items):
    array = np.empty((1, len(items)), object)
    for number, item in enumerate(items):
        array[0, number] = item
    return array


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_the_one_matrix_blurs_as_scipy_does_with_it(deblur, options):
    savemat("k.mat", {"sigma": 2.0, "f": FIRST, "sizes": [3, 5], "who": "bench"}, **options)
    np.save("a.npy", image := RNG.random((12, 14)))
    deblur("degrade a.npy -k k.mat -o b.npy")
    np.testing.assert_allclose(np.load("b.npy"), ndimage.convolve(image, FIRST / FIRST.sum()))


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (VOLUME, VOLUME.transpose(2, 0, 1)),
        (FIRST[:1], FIRST[:1]),
        (sparse.csc_matrix(FIRST), FIRST),
        ({"inner": {"psf": FIRST, "na": 1.4}}, FIRST),
    ],
)
def test_volumes_rows_sparse_matrices_and_structs(stored, expected):
    savemat("k.mat", {"psf": stored, "count": 3})
    assert_read("k.mat", expected)


def test_one_of_several_is_named_and_the_record_repeats_it(deblur):
    runs = np.array([(FIRST,), (SECOND,)], [("psf", object)])
    savemat("k.mat", {"kernels": cell(FIRST, SECOND, FIRST[:1]), "runs": runs, "other": SECOND})
    said = deblur("kernel k.mat", status=2).output
    assert "kernels.1 (3x5), kernels.2 (4x3), kernels.3 (1x5), runs.1.psf" in said
    assert_read(said.split("'")[1], FIRST[:1])
    for name in ("kernels.2", "2", "runs.2.psf", "other"):
        assert_read(f"k.mat[{name}]", SECOND)
    assert "no array named 9" in deblur("kernel k.mat[9]", status=2).output
    np.save("a.npy", RNG.random((16, 16)))
    deblur("run a.npy -k k.mat[2] -p fast --max-iter 2 -o b.npy")
    again = json.loads(deblur("run a.npy -p b.npy.json -o c.npy --json").stdout)
    assert again["preset"]["kernel"]["path"].endswith("k.mat[2]")
    assert Path("b.npy").read_bytes() == Path("c.npy").read_bytes()


def test_version_7_3_is_read():
    h5py = pytest.importorskip("h5py")
    with h5py.File("k.mat", "w", userblock_size=512) as file:

        def put(name, values, kind):
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        parts = [put(f"#refs#/{n}", each, "double") for n, each in enumerate((FIRST, SECOND))]
        put("kernels", np.array([parts], h5py.ref_dtype), "cell")
        put("lens/psf", VOLUME, "double")
        put("lens/name", np.ones((2, 4), np.uint16), "char")
        file["lens"].attrs["MATLAB_class"] = np.bytes_("struct")
    with Path("k.mat").open("r+b") as file:
        file.write(HEADER_7_3)
    assert_read("k.mat[2]", SECOND)
    assert_read("k.mat[lens.psf]", VOLUME.transpose(2, 0, 1))
    with pytest.raises(SettingsError, match=r"kernels.2 \(4x3\), lens.psf \(3x5x7\)$"):
        assert_read("k.mat", FIRST)


def test_version_7_3_without_its_reader_says_what_to_do(deblur, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    Path("k.mat").write_bytes(HEADER_7_3)
    said = deblur("kernel k.mat", status=2).output
    assert all(words in said for words in ("MATLAB 7.3", "deblurcli[matlab]", "-v7"))


def test_text_under_the_suffix_is_still_text():
    np.savetxt("k.mat", FIRST)
    assert_read("k.mat", FIRST)


def test_a_file_without_a_kernel_says_why(deblur):
    savemat("k.mat", {"sigma": 2.0})
    assert "no matrix" in deblur("kernel k.mat", status=2).output
    savemat("k.mat", {"psf": VOLUME})
    Path("k.mat").write_bytes(Path("k.mat").read_bytes()[:300])
    assert "truncated" in deblur("kernel k.mat", status=2).output
