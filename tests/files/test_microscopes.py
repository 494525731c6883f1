"""Vendors' files, beside what their own libraries read and write."""

from pathlib import Path

import liffile
import mrc
import mrcfile
import nd2
import numpy as np
import pytest
import tifffile
from pylibCZIrw import czi

from deblurcli.files.images import read_image

VENDOR = Path(__file__).parents[3] / "shared" / "data" / "vendor"
VALUES = np.random.default_rng(0).integers(0, 4000, (2, 3, 2, 20, 24), np.uint16)
real = pytest.mark.skipif(not VENDOR.is_dir(), reason="needs the vendors' sample files")


def copied(deblur, path):
    """The output's series, and its first picture's metadata."""
    deblur("run -k none --regulariser none", str(path))
    output = Path("restored", f"{Path(path).stem}.ome.tif")
    with tifffile.TiffFile(output) as file:
        assert file.is_ome
        return [(one.axes, one.asarray()) for one in file.series], read_image(output).metadata


def test_every_scene_of_a_czi(deblur):
    with czi.create_czi("a.czi") as file:
        for scene, z, c in np.ndindex(VALUES.shape[:3]):
            plane = VALUES[scene, z, c, :, : 24 - 4 * scene, None].copy()
            file.write(plane, (100 * scene, 0), {"Z": z, "C": c}, scene=scene)
        names = {0: "DAPI", 1: "GFP"}
        file.write_metadata(channel_names=names, scale_x=1e-7, scale_y=1e-7, scale_z=3e-7)
    (first, second), metadata = copied(deblur, "a.czi")
    assert first[0] == "ZCYX"
    np.testing.assert_array_equal(first[1], VALUES[0])
    np.testing.assert_array_equal(second[1], VALUES[1, ..., :20])
    assert metadata.spacing == pytest.approx({"X": 0.1, "Y": 0.1, "Z": 0.3})
    assert metadata.channel_names == ("DAPI", "GFP")


def test_a_colour_czi_is_stored_blue_first(deblur):
    rgb = np.moveaxis(VALUES[0, :, 0], 0, -1).astype(np.uint8)
    with czi.create_czi("a.czi") as file:
        file.write(rgb[..., ::-1].copy())
    np.testing.assert_array_equal(copied(deblur, "a.czi")[0][0][1], rgb)


def test_mrc_counts_in_angstroms(deblur):
    mrcfile.write("a.mrc", VALUES[0, :, 0].astype("f4"), voxel_size=(650, 650, 2000))
    ((axes, pixels),), metadata = copied(deblur, "a.mrc")
    assert axes == "ZYX"
    np.testing.assert_array_equal(pixels, VALUES[0, :, 0])
    assert metadata.spacing == pytest.approx({"X": 0.065, "Y": 0.065, "Z": 0.2})


@real
def test_nd2(deblur):
    ((axes, pixels),), metadata = copied(deblur, VENDOR / "cluster.nd2")
    assert (axes, len(metadata.channel_names), metadata.spacing["Z"]) == ("TZCYX", 2, 0.5)
    np.testing.assert_array_equal(pixels, nd2.imread(VENDOR / "cluster.nd2"))


@real
def test_deltavision(deblur):
    ((axes, pixels),), metadata = copied(deblur, VENDOR / "toxo.dv")
    with mrc.DVFile(VENDOR / "toxo.dv") as file:
        own = [axis for axis in file.axes if file.sizes[axis] > 1]
        np.testing.assert_array_equal(
            pixels, file.asarray().transpose([own.index(a) for a in axes])
        )
        assert metadata.spacing["X"] == pytest.approx(file.voxel_size.x)


@real
def test_every_image_of_a_lif(deblur):
    (timed, volume, _), _ = copied(deblur, VENDOR / "xz-example.lif")
    assert (timed[0], volume[0]) == ("TCYX", "ZCYX")
    stored = liffile.imread(VENDOR / "xz-example.lif", image=1)  # Y, C, Z, X.
    np.testing.assert_array_equal(volume[1], stored.transpose(2, 1, 0, 3))
