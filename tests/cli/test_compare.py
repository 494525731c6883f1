import csv
import json

import imageio.v3 as iio
import numpy as np
import pytest

RACE = "compare a.png -k gaussian:sigma=1.5 --boundary symmetric"


@pytest.fixture(autouse=True)
def blurred(scene):
    return scene("a.png")


def table_of(result):
    return json.loads(result.stdout)["tables"][0]


def test_the_usual_methods_near_one_optimum(deblur, scene, tmp_path):
    scene("truth.png", sharp=True)
    table = table_of(deblur(f"{RACE} --reference truth.png --tol 0 --max-iter 250 --json"))
    assert len(table["rows"]) > 3
    assert all(row["gap"] < 0.05 and row["psnr"] > 30 for row in table["rows"])
    with (tmp_path / "compared/a-compare-curves.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 250 * len(table["rows"])
    assert iio.imread(tmp_path / "compared/a-compare.png").std() > 0


def test_automatic_bounds_give_way_to_a_method_without_them(deblur):
    table = table_of(deblur(f"{RACE} --algorithm auto --algorithm split-bregman --json"))
    assert "no bounds" in table["title"]
    assert "knee=0;" in table["title"]


def test_a_diverged_method_is_a_row(deblur):
    flags = "--algorithm jacobi:beta=1,alpha=1e3,gamma=1e3 --algorithm admm --max-iter 200 --json"
    wild, tame = table_of(deblur(f"{RACE} {flags}"))["rows"]
    assert (wild["stop"], wild["objective"]) == ("diverged", None)
    assert tame["gap"] < 0.1


def test_the_ball_gets_its_caveat(deblur, tmp_path):
    iio.imwrite(tmp_path / "mask.png", 255 - 255 * np.eye(40, 48, dtype=np.uint8))
    result = deblur(f"{RACE} --fidelity ball --mask mask.png --algorithm jacobi --max-iter 5")
    assert "undercut" in result.stdout


def test_methods_that_cannot_share_a_problem_are_refused(deblur):
    assert "in common" in deblur(f"{RACE} --algorithm fp2o --algorithm plad", status=2).stderr
    assert "solved by" in deblur(f"{RACE} --algorithm fp2o --bounds 0,255", status=2).stderr


def test_an_input_is_never_replaced(deblur, scene):
    truth = scene("a-compare.png", sharp=True)
    before = truth.read_bytes()
    assert "would replace" in deblur(f"{RACE} --reference a-compare.png -o .", status=2).stderr
    assert truth.read_bytes() == before


def test_a_damaged_input_is_named(deblur, blurred):
    blurred.write_text("no image")
    assert "a.png: not an image" in deblur(RACE, status=1).stderr
