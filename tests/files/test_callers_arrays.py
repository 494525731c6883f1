"""`restore` sees its caller's arrays as they are in memory, and leaves them so."""

import numpy as np
import pytest
from scipy import ndimage

from deblurcli import restore

SETTINGS = {"fidelity": "l2", "regulariser": "tv:weight=0.1", "max_iter": 3}
IMAGE = ndimage.gaussian_filter(np.random.default_rng(0).uniform(10, 200, (40, 48)), 1)


def edited(how, path, values):
    """An array that holds `values`, mapped from a file that was saved with others."""
    if how == "astropy":
        fits = pytest.importorskip("astropy.io.fits")
        fits.writeto(path, np.zeros_like(values))
        array = fits.getdata(path)
    else:
        np.zeros_like(values).tofile(path)
        array = np.memmap(path, values.dtype, how, shape=values.shape)
    array[...] = values
    return array


def frozen(array):
    view = array.view()
    view.flags.writeable = False
    return view


@pytest.mark.parametrize("how", ["astropy", "c", "r+"])
@pytest.mark.parametrize("view", [np.asanyarray, lambda a: a[::-1, 1:].T, frozen])
def test_edits_to_mapped_arrays_are_seen_and_kept(tmp_path, how, view):
    plain = {
        "image": IMAGE,
        "kernel": np.ones((3, 4)),
        "mask": (IMAGE < 140).astype(np.uint8),
        "variance": IMAGE / 100,
        "reference": IMAGE + 1,
    }
    given = {name: view(edited(how, tmp_path / name, each)) for name, each in plain.items()}
    plain = {name: view(each) for name, each in plain.items()}
    result, expected = restore(**given, **SETTINGS), restore(**plain, **SETTINGS)
    np.testing.assert_array_equal(result.image, expected.image)
    assert result.history[-1].psnr == expected.history[-1].psnr
    for name, array in given.items():
        np.testing.assert_array_equal(array, plain[name])
        assert not np.shares_memory(array, result.image)
