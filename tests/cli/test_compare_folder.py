"""`deblur compare` over a data set."""

import csv
import inspect
import json
import re
import shlex
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from markdown_it import MarkdownIt
from skimage import color, metrics

ROOT = Path(__file__).parents[2]
BLUR = "-k gaussian:sigma=1,size=5 --noise gaussian:sigma=2"
SHORT = f"{BLUR} --max-iter 8"
TWO = "--algorithm gauss-seidel --algorithm fista"


@pytest.fixture(autouse=True)
def truths(tmp_path):
    (tmp_path / "truth").mkdir()
    picture = iio.imread(ROOT / "sample_images/truth/astronaut.png")
    iio.imwrite(tmp_path / "truth/a.png", picture[40:60, 90:114])
    iio.imwrite(tmp_path / "truth/b.png", picture[60:84, 100:120, 1])


@pytest.fixture(autouse=True)
def plots(request, monkeypatch):
    """Drawing takes most of the time, so only the tests that ask for `plots` have it."""
    if "plots" not in inspect.signature(request.function).parameters:
        monkeypatch.setattr("deblurcli.experiments.folder.draw", lambda path, _: path.touch())


def rows(ending, name="truth"):
    with Path(f"compared/{name}-compare{ending}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(table, name, **where):
    return [float(row[name]) for row in table if where.items() <= row.items()]


def test_the_manuals_command_gives_a_papers_table_and_plots(deblur, tmp_path, plots):
    page = (ROOT / "docs/research.md").read_text("utf-8").replace("\\\n", "")
    (tmp_path / "sample_images/truth").mkdir(parents=True)
    for path in (ROOT / "sample_images/truth").iterdir():
        iio.imwrite(tmp_path / path.relative_to(ROOT), iio.imread(path)[100:116, 100:116])
    deblur("", *shlex.split(re.findall(r"^deblur (compare sample.*)", page, re.M)[0]), "--tol=3e-3")
    means, each = rows(""), rows("-images")
    assert [row["method"] for row in means] == ["gauss-seidel", "chambolle-pock", "fista"]
    markdown = Path("compared/truth-compare.md").read_text("utf-8")
    for row in means:
        for name in ("psnr", "ssim", "iterations", "seconds"):
            figures = column(each, name, method=row["method"])
            assert (len(figures), float(row[name])) == (4, pytest.approx(np.mean(figures)))
        assert re.search(rf"\| {row['method']} +\| +4 \| {float(row['psnr']):.2f} \|", markdown)
    assert len(rows("-curves")) == sum(column(each, "iterations"))
    assert iio.imread("compared/truth-compare.png").shape[:2] == (720, 900)


def test_a_seed_degrades_as_the_degrade_command_does(deblur):
    deblur(f"degrade truth {BLUR} --seed 3 -o seen")
    deblur(f"compare seen --reference truth {SHORT} {TWO}")
    deblur(f"compare truth --seed 3 {SHORT} {TWO}")
    assert column(rows("-images"), "psnr") == column(rows("-images", "seen"), "psnr")
    deblur(f"compare truth --seed 3 --unrounded {SHORT} {TWO}")
    assert column(rows("-images"), "psnr") != column(rows("-images", "seen"), "psnr")


def test_each_image_may_have_its_own_kernel_and_reference(deblur):
    np.save("a.npy", np.ones((1, 5)))
    np.save("b.npy", np.ones((5, 1)))
    flags = "-k {stem}.npy --algorithm fista --max-iter 8"
    deblur("degrade truth -k {stem}.npy -o seen")
    deblur(f"compare truth --seed 0 {flags}")
    Path("a.npy").unlink()
    assert (
        "a.npy" in deblur(f"compare seen {flags} --reference truth/{{stem}}.png", status=1).stderr
    )
    deblur("compare seen/b.png -k b.npy --algorithm fista --max-iter 8 --reference truth/b.png")
    (ours,) = column(rows("", "seen"), "psnr")
    assert [ours] == column(rows("-images"), "psnr", image="b.png")
    assert [ours] == pytest.approx(column(rows("", "b"), "psnr"), abs=0.1)


def test_presets_are_scored_on_what_run_would_write(deblur):
    Path("smooth.yaml").write_text("fidelity: l2\nregulariser: tv:weight=3\n")
    deblur(f"degrade truth {BLUR} -o seen")
    flags = f"-p fast -p smooth.yaml {SHORT} --score channel=y,border=3"
    said = deblur(f"compare seen --reference truth {flags}").stdout
    assert "do not all solve the same problem" in said
    deblur(f"run seen/a.png -p smooth.yaml {SHORT} -o out.png")
    pair = [color.rgb2ycbcr(iio.imread(name))[3:-3, 3:-3, 0] for name in ("truth/a.png", "out.png")]
    ours = column(rows("-images", "seen"), "psnr", image="a.png", method="smooth.yaml")
    assert ours == [pytest.approx(metrics.peak_signal_noise_ratio(*pair, data_range=255))]


def test_presets_that_differ_in_their_kernel_alone_are_not_one_problem(deblur):
    for size in (3, 5):
        Path(f"{size}.yaml").write_text(f"kernel: box:size={size}")
    flags = "-p 3.yaml -p 5.yaml --fidelity l2 --regulariser tv:weight=1 --max-iter 2"
    assert "not all solve the same" in deblur(f"compare truth/b.png {flags}").stdout


def test_one_race_takes_the_stated_peak(deblur):
    deblur(f"degrade truth {BLUR} -o seen")
    race, figures = f"compare seen/b.png --reference truth/b.png {SHORT} --algorithm fista", []
    for peak in (255, 2550):
        deblur(f"{race} --score peak={peak}")
        figures += column(rows("", "b"), "psnr")
    assert figures[1] - figures[0] == pytest.approx(20)


def test_bad_files_are_named_and_move_no_mean(deblur):
    deblur(f"degrade truth {BLUR} -o seen")
    command = f"compare seen --reference truth {SHORT} {TWO} -q"
    deblur(command)
    before = column(rows("", "seen"), "psnr")
    for name in ("seen/broken.png", "truth/broken.png"):
        Path(name).write_text("no image")
    Path("seen/orphan.png").write_bytes(Path("seen/a.png").read_bytes())
    said = deblur(command, status=1).stderr
    assert "broken.png: not an image" in said
    assert "orphan.png: truth holds no reference" in said
    assert column(rows("", "seen"), "psnr") == before
    failed = [row["image"] for row in rows("-images", "seen") if row["error"]]
    assert failed == ["broken.png", "orphan.png"]


def test_an_image_that_one_preset_cannot_take_leaves_every_mean(deblur):
    Path("grey.yaml").write_text("extends: fast\nkernel: box:size=3\n")
    Path("rgb.yaml").write_text("extends: fast\nkernel: [box:size=3, box:size=3, box:size=5]\n")
    said = deblur("compare truth --seed 0 -p grey.yaml -p rgb.yaml --max-iter 4").stdout
    assert "b.png is left out of every mean: rgb.yaml refused" in said
    assert column(rows(""), "psnr") == column(rows("-images"), "psnr", image="a.png")


def test_a_method_that_always_diverges_is_an_empty_row(deblur):
    wild = "--algorithm jacobi:beta=1,alpha=1e9,gamma=1e9 --algorithm fista"
    table = json.loads(deblur(f"compare truth --seed 0 {SHORT} {wild} --json").stdout)["tables"][0]
    assert [(row["images"], bool(row["psnr"])) for row in table["rows"]] == [(0, False), (2, True)]


def test_algorithms_whose_own_defaults_differ_get_one_problem(deblur):
    """Alone, one would choose `kl` and positivity, and the other `l2` without bounds."""
    methods = "--algorithm admm --algorithm split-bregman --max-iter 3"
    deblur(f"compare truth/b.png --seed 0 -k box:size=3 --noise poisson:gain=1 {methods}")
    (problem,) = {row["problem"] for row in rows("-images", "b")}
    assert re.match("l2.*; no bounds;", problem)


@pytest.mark.filterwarnings("error")
def test_names_stay_text(deblur, plots):
    names = ["_$x^$ [a](b) <i>山.yaml", "=1+1.yaml"]
    for name in names:
        Path(name).write_text("extends: fast\n")
    deblur(f"compare truth --seed 0 {SHORT}", *(f"--preset={name}" for name in names))
    assert rows("")[1]["method"] == "'=1+1.yaml"
    page = MarkdownIt("js-default").render(Path("compared/truth-compare.md").read_text("utf-8"))
    assert "<td>_$x^$ [a](b) &lt;i&gt;山.yaml</td>" in page


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--seed 1 --reference truth", "leave out --reference"),
        ("--reference truth/a.png", "must be a folder"),
        ("--unrounded", "--seed"),
        ("--seed 1 --noise gaussian", "needs a level"),
        ("--algorithm fp2o --algorithm plad", "no problem in common"),
    ],
)
def test_bad_usage(deblur, flags, advice):
    assert advice in deblur(f"compare truth -k box:size=3 {flags}", status=2).stderr
