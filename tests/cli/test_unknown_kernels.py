import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

BLIND = "-k blind:model=gaussian --regulariser tv --max-iter 10 -j 1"


def test_a_blind_run_repeats_from_its_record(deblur, scene):
    scene("a.png")
    deblur(f"run a.png {BLIND} -o b.npy --dtype float64")
    assert json.loads(Path("b.npy.json").read_text())["kernel_file"] == "b.npy.kernel.npy"
    deblur("run a.png -p b.npy.json -o c.npy")
    assert Path("b.npy").read_bytes() == Path("c.npy").read_bytes()
    assert "kernel.npy" not in deblur("run . -k none --dry-run").output


@pytest.mark.parametrize("once", ["", "--estimate-once"])
def test_resuming_estimates_nothing(deblur, scene, monkeypatch, once):
    scene("in/a.png"), scene("in/b.png")
    deblur(f"run in {BLIND} {once}")
    assert np.load("restored/b.png.kernel.npy").dtype == np.float64
    monkeypatch.setattr("deblurcli.psf.blind.estimate.estimate_psf", None)
    output = deblur(f"run in {BLIND} {once}").output
    assert "2 skipped" in output
    assert "left as it is" not in output
    assert "different kernel" in deblur(f"run in {BLIND} {once} -k blind").output


def test_files_in_the_way_are_kept(deblur, scene):
    scene("a.png")
    Path("b.png.kernel.npy").write_text("mine")
    assert "left as it is" in deblur(f"run a.png {BLIND} -o b.png").output
    for report in ("a.png", "c.png.json", "c.png.kernel.npy"):
        assert (
            "--report" in deblur(f"run a.png {BLIND} -o c.png --report {report}", status=2).output
        )


@pytest.mark.parametrize(
    "line", ["degrade a.png -k blind", "compare a.png -k blind", "kernel blind"]
)
def test_only_run_estimates(deblur, scene, line):
    scene("a.png")
    assert "deblur run" in deblur(line, status=2).output


def test_stars_keep_their_spacing(deblur):
    field = np.zeros((120, 120), np.float32)
    field[20::40, 20::40] = np.arange(10, 19).reshape(3, 3) * 1e3
    sizes = {"axes": "YX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite("f.tif", ndimage.gaussian_filter(field, 1.5), ome=True, metadata=sizes)
    output = deblur("kernel stars:image=f.tif,size=15").output
    assert "9 stars" in output
    assert "100.00" in output
    deblur("kernel stars:image=f.tif -o f.tif", status=2)
