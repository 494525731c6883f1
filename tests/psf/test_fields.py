from pathlib import Path

import numpy as np
import pytest

from deblurcli.errors import SettingsError
from deblurcli.psf.storage import write_kernel
from deblurcli.psf.table import build_psf
from deblurcli.settings.loader import load_preset

GRID = """
version: 1
kernel:
  type: grid
  smooth: %s
  kernels: [["box:size=3", "disk:radius=2"], [none, "box:size=5"]]
"""


def psf_of(spec):
    return build_psf(load_preset(None, {"kernel": spec}).kernel)


@pytest.mark.parametrize("smooth", ["true", "false"])
def test_a_grid_is_written_as_a_field_and_read_back(deblur, smooth):
    Path("grid.yaml").write_text(GRID % smooth)
    grid = build_psf(load_preset("grid.yaml").kernel)
    write_kernel(Path("field.npz"), grid)
    field = psf_of("field.npz")
    np.testing.assert_allclose(field.taps, grid.taps)
    assert (field.rows, field.smooth) == (2, smooth == "true")
    with pytest.raises(SettingsError, match=r"is written as \.npz"):
        write_kernel(Path("field.npy"), grid)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"psf": np.ones((3, 3))}, "called `kernels`"),
        ({"kernels": np.ones((3, 3))}, "save a single kernel as .npy"),
        ({"kernels": np.ones((2, 2, 3, 3), complex)}, "real numbers"),
        ({"kernels": np.zeros((2, 2, 3, 3))}, "all zero"),
        ({"kernels": np.ones((2, 2, 3, 3)), "smooth": "yes"}, "true or false"),
        ({"kernels": np.array([{}])}, "no archive of NumPy arrays"),
    ],
)
def test_a_bad_field_is_refused_by_name(tmp_path, arrays, cause):
    np.savez(tmp_path / "field.npz", **arrays)
    with pytest.raises(SettingsError, match=f"field.npz.*{cause}"):
        psf_of(str(tmp_path / "field.npz"))


def test_a_field_that_is_cut_short_is_refused(tmp_path):
    np.savez(path := tmp_path / "field.npz", kernels=np.ones((2, 2, 3, 3)))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(SettingsError, match="is damaged"):
        psf_of(str(path))
