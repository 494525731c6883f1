from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import ndimage

from deblurcli.cli.main import main
from deblurcli.cli.options import PresetFlags
from deblurcli.cli.ranges import cells_of
from tests.oracles import blocks


@pytest.fixture(autouse=True)
def picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soft = ndimage.gaussian_filter(blocks((90, 260)), 1.5)
    iio.imwrite("a.png", (30 + 190 * soft / soft.max()).astype("u1"))


def deblur(line, status=0):
    done = CliRunner().invoke(main, line.split())
    assert done.exit_code == status, done.output
    return done.output


def labels(steps=None, **flags):
    return [" ".join(cell.label) for cell in cells_of(PresetFlags(**flags), steps)[0]]


def test_ranges():
    assert labels(kernel=("disk:radius=2..12",)) == [f"-k disk:radius={n}" for n in range(2, 13)]
    assert labels(3, kernel=("../k.npy",), strength="0.5..8") == [
        f"--strength {n}" for n in (0.5, 2, 8)
    ]
    assert labels(2, kernel=("motion:length=5..9,angle=-30..30",)) == [
        f"-k motion:length={n},angle={a}" for n in (5, 9) for a in (-30, 30)
    ]
    assert labels(kernel=("box:size=3..5",)) == [f"-k box:size={n}" for n in (3, 4, 5)]


def test_a_cell_is_what_its_flag_gives():
    flags = "-p fast --crop 20,10,220,60"
    assert "2 of 3  -k gaussian:sigma=1.5" in deblur(
        f"sweep a.png -k gaussian:sigma=1..2 --steps 3 {flags}"
    )
    deblur(f"run a.png -k gaussian:sigma=1.5 {flags} -o b.png")
    sheet = iio.imread("restored/a.sweep.png")[..., 0]
    np.testing.assert_array_equal(sheet[8:68, 8:228], iio.imread("a.png")[10:70, 20:240])
    np.testing.assert_allclose(sheet[8:68, 464:684], iio.imread("b.png"), atol=1)
    assert sheet[68:86, 464:684].max() > 200  # The label.


def test_only_a_sheet_is_replaced():
    line = "sweep a.png -k disk:radius=2 --strength 1..2 --steps 2 -p fast -o"
    deblur(f"{line} s.jpg")
    deblur(f"{line} s.jpg")
    Path("mine.png").write_text("x")
    assert "not a sheet of ours" in deblur(f"{line} mine.png", 2)
    assert "is the input" in deblur(f"{line} a.png --overwrite", 2)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("a.png -k disk:radius=2", 2, "one or two ranges"),
        ("a.png --strength 1..2", 2, "no kernel"),
        ("a.png -k disk:radius=-2..2", 2, "radius"),
        ("a.png -k disk:radius=1..2 --crop 0,0,999,9", 1, "a.png: --crop"),
        ("gone.png -k disk:radius=1..2", 1, "gone.png"),
    ],
)
def test_errors(line, status, words):
    assert words in deblur(f"sweep {line}", status)
