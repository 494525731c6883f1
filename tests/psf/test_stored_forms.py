"""Kernels that are wrapped for an FFT, transformed, or a plane of a stack."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.io import savemat

from deblurcli.psf.taps import psf_from_array, psf_from_centred

QUICK = "--fidelity l2 --regulariser tv:weight=0.1 --max-iter 2"


def spot(shape, *sigmas):
    offsets = np.ix_(*(np.arange(n) - n // 2 for n in shape))
    return np.exp(-sum((each / s) ** 2 for each, s in zip(offsets, sigmas, strict=True)) / 2)


def drawn(shape, *places):
    kernel = np.zeros(shape)
    for place in places:
        kernel[place] = 1
    return kernel


RADIUS = np.hypot(*(np.indices((15, 15)) - 7))
WIDTHS = 1 + np.abs(np.arange(7) - 4) / 2
STACK = np.array([spot((15, 15), w, w) / w**2 for w in WIDTHS])
"""Its fifth plane is in focus."""
CENTRED = {
    "odd": spot((33, 21), 2, 1),
    "even": spot((32, 40), 1.5, 3),
    "cut short": spot((9, 9), 2, 2),
    "row": spot((1, 11), 1, 1),
    "noisy": spot((40, 40), 2, 2) + np.random.default_rng(0).normal(0.1, 0.01, (40, 40)),
    "ring": np.pad(1.0 * (np.abs(RADIUS - 5) < 1), 4),
    "shake": drawn((30, 31), np.s_[12, 10:19], np.s_[12:20, 18]),
    "diagonal": np.pad(np.eye(7), 5),
    "volume": spot((12, 15, 16), 2, 1, 1),
}
NEAR_CORNERS = {
    "box": np.ones((7, 7)),
    "streak with bright ends": np.diag([5.0, 2, 1, 1, 1, 2, 5]),
    "vibration": np.array([[4.0, 2, 1, 1, 1, 2, 4]]),
    "cross": np.eye(9) + np.eye(9)[::-1],
    "double image": drawn((11, 11), np.s_[:2, :2], np.s_[-3:, -3:]),
    "four points": drawn((9, 9), np.s_[::8, ::8]),
    "four spots": ndimage.gaussian_filter(drawn((21, 21), np.s_[2::16, 2::16]), 1.2),
    "ring": 1.0 * (np.abs(RADIUS - 6.5) < 1),
    "decay": np.exp(-np.hypot(*np.indices((11, 11)))),
    "two edges": drawn((11, 11), np.s_[0], np.s_[:, 0]),
}


@pytest.mark.parametrize("name", CENTRED)
def test_a_centre_on_the_corner_is_moved_to_the_middle(name):
    kernel = CENTRED[name]
    axes = "ZYX"[-kernel.ndim :]
    wrapped, plain = psf_from_array(np.fft.ifftshift(kernel), axes), psf_from_array(kernel, axes)
    np.testing.assert_allclose(wrapped.taps, plain.taps)
    assert "corner" in wrapped.warnings[0]
    assert not plain.warnings


@pytest.mark.parametrize("axes", [(1, 2), None])
@pytest.mark.parametrize("shift", [np.fft.fftshift, np.fft.ifftshift])
def test_either_shift_of_an_odd_stack_is_undone_with_or_without_depth(shift, axes):
    kernel = STACK[2:]
    found = psf_from_array(shift(kernel, axes), "ZYX").taps[0, 0]
    np.testing.assert_allclose(found, kernel / kernel.sum())


@pytest.mark.parametrize("name", NEAR_CORNERS)
def test_light_near_the_corners_stays_there(name):
    psf = psf_from_array(NEAR_CORNERS[name], "YX")
    np.testing.assert_array_equal(psf.taps, psf_from_centred(NEAR_CORNERS[name], "YX").taps)
    assert not psf.warnings


def test_a_wrapped_file_blurs_as_its_fft_does_unless_told_otherwise(deblur):
    kernel = np.fft.ifftshift(CENTRED["shake"]) / CENTRED["shake"].sum()
    image = np.random.default_rng(0).random(kernel.shape)
    np.save("k.npy", kernel)
    np.save("a.npy", image)
    said = deblur("degrade a.npy -k k.npy --boundary periodic -o b.npy").output
    expected = np.fft.ifft2(np.fft.fft2(image) * np.fft.fft2(kernel)).real
    np.testing.assert_allclose(np.load("b.npy"), expected)
    assert "note" in said and "corner" in said
    deblur("kernel k.npy:unwrap=false -o same.npy")
    np.testing.assert_allclose(np.load("same.npy"), kernel)


def test_an_otf_is_named(deblur):
    psf = spot((64, 64), 1.5, 1.5)
    otf = np.fft.fft2(np.fft.ifftshift(psf / psf.sum()))
    np.save("k.npy", otf)
    savemat("k.mat", {"H": otf})
    tifffile.imwrite("k.tif", otf.astype(np.complex64))
    np.savetxt("k.txt", otf)
    Path("k.csv").write_text("1+0i,0.5-0.1i\n0.5+0.1i,0.2+0i\n")
    for name in ("k.npy", "k.mat", "k.tif", "k.txt", "k.csv"):
        assert "OTF" in deblur(f"kernel {name}", status=2).output
    for values in (np.abs(otf), np.fft.fftshift(np.abs(otf))):
        np.save("k.npy", values)
        assert "OTF" in deblur("kernel k.npy").output
    for values in (psf, np.fft.ifftshift(psf), spot((41, 41), 5, 5), np.ones((32, 32))):
        assert "OTF" not in "".join(psf_from_array(values, "YX").warnings)


def test_one_plane_of_a_stack(deblur):
    tifffile.imwrite("k.tif", STACK.astype(np.float32), imagej=True, metadata={"axes": "ZYX"})
    for plane, index in (("focus", 4), ("2", 1)):
        deblur(f"kernel k.tif:plane={plane} -o {plane}.npy")
        expected = STACK[index] / STACK[index].sum()
        np.testing.assert_allclose(np.load(f"{plane}.npy"), expected, atol=1e-7)
    assert "numbered 1 to 7" in deblur("kernel k.tif:plane=8", status=2).output
    assert "(rows x columns)" in deblur("kernel k.tif:plane=focus --background 0").output

    np.save("a.npy", np.random.default_rng(0).random((24, 24)))
    assert "plane=focus" in deblur(f"run a.npy -k k.tif {QUICK}", status=1).output
    Path("mine.yaml").write_text("kernel: {path: k.tif, plane: focus}")
    assert "plane 5 of 7" in deblur(f"run a.npy -p mine.yaml {QUICK} -o b.npy").output
    deblur("run a.npy -p b.npy.json -o c.npy")
    deblur(f"run a.npy -k focus.npy {QUICK} -o d.npy")
    assert Path("b.npy").read_bytes() == Path("c.npy").read_bytes()
    np.testing.assert_allclose(np.load("b.npy"), np.load("d.npy"), atol=1e-5)


def test_each_channel_has_its_own_focus(deblur):
    tifffile.imwrite("k.tif", [STACK, STACK[::-1]], ome=True, metadata={"axes": "CZYX"})
    assert "plane 5, 3 of 7" in deblur("kernel k.tif:plane=focus").output


@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_unnamed_pages_are_not_mixed_in_silence(deblur, name):
    pages = np.random.default_rng(0).random((6, 16, 16), np.float32)
    tifffile.imwrite("a.tif", pages, metadata=None)
    np.save("a.npy", pages)
    np.save("k.npy", STACK)

    def advice(flags):
        record = json.loads(deblur(f"run {name} {flags} {QUICK} --overwrite --json").stdout)
        return [warning for warning in record["warnings"] if "--axes" in warning]

    (said,) = advice("-k k.npy")
    assert all(words in said for words in ("depth", "--axes ZYX", "time-lapse", "--axes TYX"))
    assert advice("-k k.npy --axes ZYX") == advice("-k k.npy:plane=focus --axes TYX") == []
