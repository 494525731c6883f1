"""OME-Zarr, against ome-zarr-py and the specification's own models."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

from deblurcli import restore
from deblurcli.cli.main import main
from deblurcli.files.images import read_image

zarr = pytest.importorskip("zarr")
writer = pytest.importorskip("ome_zarr.writer")
pytestmark = pytest.mark.filterwarnings("ignore")

STACK = np.random.default_rng(0).poisson(90, (2, 5, 45, 70)).astype("u2")
QUICK = "-k gaussian:sigma=1 -p fast --max-iter 3 -j 1"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    done = CliRunner().invoke(main, ["run", *line.split(), *QUICK.split()])
    assert done.exit_code == status, done.output
    return " ".join(done.output.split())


def store(path, version=3, group=None):
    from ome_zarr.format import FormatV04, FormatV05

    group = zarr.open_group(path, mode="w", zarr_format=version) if group is None else group
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": a, "type": "space", "unit": "nanometer"} for a in "zyx"]
    scales = [[{"type": "scale", "scale": [1, 300, 100 * n, 100 * n]}] for n in (1, 2)]
    levels, fmt = [STACK, STACK[..., :-1:2, ::2]], FormatV05() if version == 3 else FormatV04()
    writer.write_multiscale(
        levels, group, fmt, axes, scales, storage_options={"chunks": (1, 2, 16, 32)}
    )


def theirs(path):
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader
    from ome_zarr_models import open_ome_zarr

    open_ome_zarr(zarr.open_group(path, mode="r"))
    node = next(iter(Reader(parse_url(path))()))
    return [np.asarray(level) for level in node.data], node.metadata


@pytest.mark.parametrize("version", [2, 3])
def test_a_store_comes_back_with_its_pyramid_rebuilt(version):
    store("a.ome.zarr", version)
    assert read_image(Path("a.ome.zarr")).metadata.spacing == pytest.approx(
        {"Z": 0.3, "Y": 0.1, "X": 0.1}
    )
    run("a.ome.zarr --memory 1GB")
    (full, half), about = theirs("restored/a.ome.zarr")
    wanted = restore(STACK, "gaussian:sigma=1", preset="fast", max_iter=3, axes="CZYX").image
    np.testing.assert_allclose(full, wanted, atol=0.51)
    np.testing.assert_allclose(
        half, full[..., :44, :].reshape(2, 5, 22, 2, 35, 2).mean((3, 5)), atol=0.51
    )
    assert about["coordinateTransformations"][1][0]["scale"] == [1, 300, 200, 200]
    assert zarr.open_group("restored/a.ome.zarr").metadata.zarr_format == version


def test_a_tiff_becomes_a_store_and_back():
    about = {"axes": "ZCYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.4}
    wide = np.tile(STACK.swapaxes(0, 1), 4)
    tifffile.imwrite("a.ome.tif", wide, metadata=about | {"Channel": {"Name": ["DAPI", "GFP"]}})
    run("a.ome.tif -o b.ome.zarr/")
    levels, about = theirs("b.ome.zarr")
    assert [level.shape for level in levels] == [(2, 5, 45, 280), (2, 5, 23, 140)]
    assert about["channel_names"] == ["DAPI", "GFP"]
    run("b.ome.zarr -o c.tif")
    back = read_image(Path("c.tif")).metadata
    assert (back.channel_names, back.spacing["Z"]) == (("DAPI", "GFP"), 0.4)


def test_every_well_of_a_plate_is_restored():
    plate = zarr.open_group("p.zarr", mode="w")
    writer.write_plate_metadata(plate, ["A"], ["1", "2"], ["A/1", "A/2"])
    for name in ("A/1", "A/2"):
        writer.write_well_metadata(plate.require_group(name), ["0"])
        store(None, group=plate.require_group(f"{name}/0"))
    run("p.zarr -o q.zarr")
    assert zarr.open_group("q.zarr").attrs["ome"]["plate"] == plate.attrs["ome"]["plate"]
    assert theirs("q.zarr/A/2/0")[0][0].std() < STACK.std()
    run("p.zarr[2] -o one.zarr")
    np.testing.assert_array_equal(theirs("one.zarr")[0][0], theirs("q.zarr/A/2/0")[0][0])


def test_a_store_is_skipped_when_done_and_replaced_whole():
    store("in/a.zarr")
    run("in -o out")
    assert "left as it is" not in run("in -o out")
    Path("out/a.zarr/stray").write_text("x")
    assert "has changed since" in run("in -o out")
    run("in -o out --overwrite")
    assert not Path("out/a.zarr/stray").exists()
    assert not list(Path("out").glob(".*"))
    assert json.loads(Path("out/a.zarr.json").read_text())["status"] == "restored"


def test_nothing_is_lost_to_a_folder():
    store("a.zarr")
    Path("mine.zarr").mkdir()
    Path("mine.zarr/thesis.txt").write_text("x")
    assert "is a folder" in run("a.zarr -o mine.zarr --overwrite", 1)
    assert "which this run reads" in run("a.zarr -o a.zarr --overwrite", 2)
    assert "inside the image" in run("a.zarr -o a.zarr/b.tif", 2)
    np.save("a.zarr/b.npy", STACK[0, 0])
    assert "inside the image" in run("a.zarr/b.npy -o a.zarr --overwrite", 2)
    assert "Zarr group" in run("mine.zarr -o c.tif", 1)
    zarr.open_group("bare.zarr", mode="w")
    assert "multiscales" in run("bare.zarr", 1)


def test_a_store_is_restored_in_tiles_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    store("a.ome.zarr")
    run("a.ome.zarr --tile 32 -o here.ome.zarr")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        line = f"a.ome.zarr --tile 32 -o there.ome.zarr --scheduler {cluster.scheduler_address}"
        done = CliRunner().invoke(main, ["run", *line.split(), *QUICK.split()[:-2]])
    assert done.exit_code == 0, done.output
    np.testing.assert_array_equal(theirs("there.ome.zarr")[0][0], theirs("here.ome.zarr")[0][0])
