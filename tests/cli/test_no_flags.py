"""`deblur run` with neither a preset nor a kernel, `deblur inspect`, and following their advice."""

import json
import re
import shlex
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import ndimage

from deblurcli.solvers.table import METHODS
from tests import skies
from tests.instruments import REAL, real, stack, write_stack_with_optics
from tests.oracles import blocks

fits = pytest.importorskip("astropy.io.fits")
FIELD = (skies.exposed(160, skies.lattice(160, 28, [2e4, 6e4, 2e5]), 3.5) + 300).astype("u2")


def photograph(name, sigma=1.5, noise=1):
    soft = ndimage.gaussian_filter(np.kron(blocks((24, 24)), np.ones((4, 4))), sigma)
    iio.imwrite(name, np.random.default_rng(0).normal(soft, noise).clip(0, 255).astype("u1"))


@pytest.fixture
def mixed(deblur):
    Path("in").mkdir()
    photograph("in/a.jpg")
    fits.writeto("in/b.fits", FIELD)
    write_stack_with_optics("in/c.ome.tif")
    tifffile.imwrite("in/d.tif", FIELD)


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def said(result):
    return " ".join(result.output.split())


def test_a_mixed_folder_gives_each_file_the_result_of_its_preset(deblur, mixed):
    result = deblur("run in --json -j 1 --max-iter 5")
    records = lines(result)
    presets = [record["chosen"]["preset"] for record in records]
    assert presets == ["photo", "astronomy", "microscopy", "astronomy"]
    assert [record["dtype"] for record in records] == ["uint8", *["float32"] * 3]
    assert "-p astronomy --dtype float32; give -p or -k to choose otherwise" in said(result)
    assert [each["preset"] for each in lines(deblur("inspect in --json"))] == presets
    for record, preset in zip(records[:3], presets, strict=False):
        flags = f"-p {preset} --dtype {record['dtype']} --max-iter 5"
        (named,) = lines(deblur(f"run {record['input']} {flags} -o named --json"))
        assert named["chosen"] is None
        (again,) = lines(
            deblur(f"run {record['input']} -p {record['output']}.json -o again --json")
        )
        pixels = fits.getdata if preset == "astronomy" else iio.imread
        for other in (named, again):
            np.testing.assert_array_equal(pixels(other["output"]), pixels(record["output"]))
    resumed = said(deblur("run in -j 1 --max-iter 5"))
    assert "4 were done earlier with the same settings; --overwrite" in resumed


@real
def test_a_confocal_nd2_needs_no_flags(deblur):
    path = REAL.parent / "vendor" / "cluster.nd2"
    (record,) = lines(deblur("run --json --max-iter 3", str(path)))
    assert (record["chosen"]["preset"], record["dtype"]) == ("microscopy", "float32")
    assert record["preset"]["kernel"]["kernels"][0]["type"] == "confocal"


def test_the_advice_for_a_file_that_says_nothing_works(deblur):
    tifffile.imwrite("a.tif", stack(), photometric="minisblack")
    advice = said(deblur("run a.tif", status=1))
    assert "no preset was chosen" in advice
    for flags in re.findall(r"-p microscopy -k \S+|-k gaussian\S+", advice):
        deblur(f"run a.tif {flags} --max-iter 2 --overwrite")
    assert Path("restored/a.tif").exists()


def test_the_advice_for_missing_optics_keeps_the_preset(deblur):
    voxels = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("a.tif", stack(), imagej=True, resolution=(8, 8), metadata=voxels)
    (flags,) = re.findall(r"-p microscopy -k \S+", said(deblur("run a.tif", status=1)))
    assert flags in lines(deblur("inspect a.tif --json"))[0]["advice"]
    (record,) = lines(deblur(f"run a.tif {flags} --max-iter 2 --json"))
    assert record["preset"]["regulariser"][0]["type"] == "roughness"
    assert record["voxel_size"]["X"] == pytest.approx(1 / 8)


@pytest.mark.parametrize("output", ["-o b.jpg", "-o out/"])
def test_the_advice_for_clipped_peaks_works_on_a_jpeg(deblur, output):
    iio.imwrite("a.jpg", (FIELD / FIELD.max() * 250).astype("u1"))
    command = "run a.jpg -k moffat:fwhm=3.5 -p fast --max-iter 30"
    (flags,) = re.findall(r"to fit uint8; (.*?) keeps them", said(deblur(f"{command} {output}")))
    (record,) = lines(deblur(f"{command} {output} --json", *shlex.split(flags)))
    assert tifffile.imread(record["output"]).max() > 255


def test_flags_that_suit_one_preset_fail_the_other_files_alone(deblur, mixed):
    result = deblur("run in/a.jpg in/b.fits --save points --max-iter 2 --json -j 1", status=1)
    assert [record["status"] for record in lines(result)] == ["failed", "restored"]
    assert "it was taken for a photograph" in said(result)
    assert "needs one preset" in said(deblur("run in --estimate-once", status=2))
    (record, _) = lines(deblur("run in/b.fits in/d.tif --estimate-once --max-iter 2 --json -o o"))
    assert record["chosen"]["preset"] == "astronomy"


def test_a_preset_sets_the_outputs_type_unless_a_flag_does(deblur):
    tifffile.imwrite("a.tif", FIELD)
    Path("floats.yaml").write_text("version: 1\nextends: fast\nkernel: box:size=3\ndtype: float32")
    for flags, dtype in (("", "float32"), ("--dtype uint16", "uint16")):
        deblur(f"run a.tif -p floats.yaml -o b.tif --max-iter 2 --overwrite {flags}")
        deblur("run a.tif -p b.tif.json -o c.tif --overwrite")
        assert tifffile.imread("b.tif").dtype == tifffile.imread("c.tif").dtype == dtype


def test_a_flat_kernel_on_a_stack_gets_a_note(deblur, mixed):
    shown = said(deblur("run in/c.ome.tif -k gaussian:sigma=1 -p fast --max-iter 2"))
    assert "note: read from the file: it is a stack of 7 planes; the kernel is flat" in shown


def test_inspect_ranks_frames_by_their_blur_whatever_their_noise_and_writes_nothing(deblur):
    Path("in").mkdir()
    for name, sigma, noise in (("a", 2.5, 6), ("b", 0.6, 0.5), ("c", 4, 3), ("d", 1.4, 0.5)):
        photograph(f"in/{name}.png", sigma, noise)
    Path("in/e.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    before = sorted(Path().rglob("*"))
    found = lines(deblur("inspect in --sort sharpness --json", status=1))
    assert [Path(each["input"]).stem for each in found] == [*"bdace"]
    assert found[2]["noise_level"] == pytest.approx(6, rel=0.2)
    assert found[4]["error"]
    table = deblur("inspect in --sort sharpness", status=1).stdout
    assert re.findall(r"(\w)\.png", table) == [*"bdac"]
    assert sorted(Path().rglob("*")) == before


def test_inspect_describes_a_stack(deblur, mixed):
    shown = said(deblur("inspect in/c.ome.tif"))
    for text in ("7x24x24 (ZYX)", "z 0.3", "GFP, widefield, NA 1.4", "emission 520 nm", " GB"):
        assert text in shown


def test_inspect_counts_saturated_values(deblur):
    tifffile.imwrite("a.tif", FIELD.clip(max=2000))
    (found,) = lines(deblur("inspect a.tif --json"))
    assert found["saturation"] == pytest.approx(np.mean(FIELD >= 2000))


def test_the_help_has_groups_and_names_every_algorithm(deblur):
    shown = deblur("run --help").output
    assert "Options:" not in shown
    assert "Model and method:" in shown
    listed = re.sub(r"-\n +", "-", shown)
    assert [name for name in METHODS if name not in listed] == []


def test_estimating_once_gives_no_file_the_preset_of_another_kind(deblur, mixed, monkeypatch):
    monkeypatch.setattr("deblurcli.batch.pooled_settings._FILES", 1)
    command = "run in/a.jpg in/b.fits in/d.tif --estimate-once --max-iter 2 --json -j 1"
    records = lines(deblur(command, status=1))
    assert [record["status"] for record in records] == ["failed", "restored", "restored"]
    assert "made its choice for astronomy" in records[0]["error"]
    assert records[1]["preset"]["noise"] == records[2]["preset"]["noise"]


def test_hot_pixels_do_not_make_a_frame_sharp(deblur):
    for name, fwhm, hot in (("a", 2.5, 0), ("b", 3.5, 3000), ("c", 5, 3000)):
        frame = skies.exposed(160, skies.lattice(160, 28, [5e3, 1e4]), fwhm)
        frame[7::37, 11::31] += hot
        fits.writeto(f"{name}.fits", frame)
    found = lines(deblur("inspect c.fits b.fits a.fits --sort sharpness --json"))
    assert [each["input"][0] for each in found] == [*"abc"]


def test_no_blur_is_named_where_none_was_found(deblur):
    iio.imwrite("a.png", np.full((60, 60), 90, "u1"))
    shown = said(deblur("run a.png --mask a.png"))
    assert "not deblurred" in shown
    assert "found" not in shown
