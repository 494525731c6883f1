import json
from pathlib import Path

import numpy as np
import pytest

RUN = "run a.png -k box:size=3 -p fast -o b.png --json"


def test_a_finished_file_keeps_its_figures(deblur, scene):
    scene("a.png")
    first = json.loads(deblur(RUN).stdout)
    for line in (RUN, "run a.png -p b.png.json -o b.png --json"):
        assert json.loads(deblur(line).stdout) == {**first, "status": "skipped"}
    assert "different settings" in deblur(f"{RUN} --max-iter 3").stderr
    assert "different dtype" in deblur(f"{RUN} --dtype uint16").stderr
    scene("a.png", sharp=True)
    assert "different input" in deblur(RUN).stderr
    scene("b.png")
    assert "has changed" in deblur(RUN).stderr


@pytest.mark.parametrize("name", ["b.png", "b.png.json", "b.png.csv"])
def test_the_files_of_others_are_left(deblur, scene, name):
    scene("a.png"), Path(name).write_text("[1]")
    assert "--overwrite" in deblur(RUN).stderr
    assert Path(name).read_text() == "[1]"


def test_outputs_that_differ_by_case_are_refused(deblur, scene):
    scene("x/a.png"), scene("y/A.png")
    assert "letter case" in deblur("run x y -k none", status=2).stderr


def test_axes_apply_to_the_reference_and_a_full_mask(deblur):
    np.save("a.npy", np.random.default_rng(0).integers(1, 200, (20, 24, 2), np.uint8))
    result = deblur("run a.npy -k none -p fast --axes YXZ --reference a.npy --mask a.npy --json")
    assert json.loads(result.stdout)["ssim"] > 0
    assert np.load("restored/a.npy").shape == (20, 24, 2)


def test_a_format_that_is_only_read_becomes_png(deblur, scene):
    scene("a.bmp")
    deblur("run a.bmp -k none -p fast")
    assert Path("restored/a.png").read_bytes().startswith(b"\x89PNG")
    deblur("run a.bmp -k none -o b.bmp", status=2)


def test_a_record_carries_its_flags_and_notices_a_changed_kernel(deblur):
    np.save("a.npy", np.random.default_rng(0).integers(0, 200, (20, 20, 3), np.uint8))
    np.save("k.npy", np.ones((3, 3))), np.save("m.npy", 1 - np.eye(20, 3))
    deblur("run a.npy -k k.npy -p fast --axes zyx --mask m.npy --dtype float32 --format tiff -o x")
    deblur("run a.npy -p x/a.tif.json -o y")
    assert Path("x/a.tif").read_bytes() == Path("y/a.tif").read_bytes()
    np.save("k.npy", np.eye(3))
    assert "has changed" in deblur("run a.npy -p x/a.tif.json -o z", status=2).stderr
