"""The manual's examples run, and its links lead somewhere.

Each `sh` block runs in a fresh folder of small files. One that needs a shell gets bash; the others
run in this process, as do the commands within sentences. A `shell` block installs deblur or starts
a cluster. Here its deblur flags are parsed, and other tests run those commands.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from scipy import ndimage

from deblurcli.cli.main import main
from deblurcli.files.formats.table import FORMATS
from deblurcli.settings.loader import load_preset
from deblurcli.settings.shipped import preset_names
from tests.instruments import write_stack_with_optics

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
ITERATING = ("run", "compare", "reproduce", "sense")


def blocks(language, pages=PAGES):
    return [
        pytest.param(text, id=f"{page.stem}-{n}")
        for page in pages
        for n, (kind, text) in enumerate(FENCE.findall(page.read_text("utf-8")))
        if kind == language
    ]


def spots(shape, places):
    image = np.zeros(shape)
    for place in places:
        image[place] = 1e5
    blurred = ndimage.gaussian_filter(image, 1.2) + 100
    return np.random.default_rng(0).poisson(blurred).astype(np.uint16)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """Every file that an example reads."""
    folder = tmp_path_factory.mktemp("samples")
    rng = np.random.default_rng(0)
    clean = np.kron(rng.uniform(40, 210, (8, 8)), np.ones((8, 8)))
    blurred = ndimage.gaussian_filter(clean, 2) + rng.normal(0, 1, clean.shape)
    for names, image in (
        ("clean.png cameraman.png truths/a.png", clean),
        ("blurred.png shaken.jpg soft.jpg next.jpg scans/a.png", blurred),
    ):
        for name in names.split():
            (folder / name).parent.mkdir(exist_ok=True)
            iio.imwrite(folder / name, image.round().astype(np.uint8))
    edge = 120 + 80 * np.tanh(np.add.outer(np.arange(64) / 10, np.arange(64) - 35) / 2)
    iio.imwrite(folder / "edge.png", edge.round().astype(np.uint8))
    taps = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]).astype(np.float32)
    tifffile.imwrite(folder / "psf.tif", taps)
    field = spots((96, 96), [(y, x) for y in (20, 48, 76) for x in (20, 48, 76)])
    tifffile.imwrite(folder / "beads.tif", field)
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto(folder / "field.fits", field, fits.Header({"PIXSCALE": 0.75}))
    voxels = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
    for name in ("cells.tif", "stack.tif", "bead.tif"):
        stack = spots((11, 21, 21), [(5, 10, 10)])
        tifffile.imwrite(folder / name, stack, imagej=True, resolution=(8, 8), metadata=voxels)
    # No library writes ND2. A file is read by its content, so a stack with optics stands in.
    write_stack_with_optics(folder / "cells.nd2")
    matrix, signal = rng.normal(size=(16, 32)), 5.0 * (np.arange(32) % 15 == 3)
    for name, array in (("M", matrix), ("y", matrix @ signal), ("truth", signal)):
        np.save(folder / f"{name}.npy", array)
        np.savetxt(folder / f"{name}.csv", array, delimiter=",")
    for path in ROOT.glob("sample_images/*/*.*"):
        if path.parent.name in ("blurred", "truth"):
            (small := folder / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            iio.imwrite(small, iio.imread(path)[100:132, 100:132])
    for name, page in (("mine.yaml", "docs/research.md"), ("tv.yaml", "README.md")):
        (preset,) = blocks("yaml", [ROOT / page])
        (folder / name).write_text(preset.values[0])
    return folder


@pytest.fixture
def scratch(samples, tmp_path, monkeypatch):
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def parse(arguments):
    command = main.get_command(click.Context(main), arguments[0])
    assert command, arguments
    command.make_parser(click.Context(command)).parse_args(arguments[1:])


def invoke(arguments):
    if ">" in arguments:
        arguments = arguments[: arguments.index(">")]
    few = ["--max-iter", "3"] if arguments[0] in ITERATING else []
    result = CliRunner().invoke(main, arguments + few, catch_exceptions=False)
    assert result.exit_code == 0, f"{shlex.join(arguments)}\n{result.output}"


def commands(text):
    lines = [shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()]
    return [words for words in lines if words]


@pytest.mark.parametrize("text", blocks("shell"))
def test_other_commands_parse(text, scratch):
    for program, *arguments in commands(text):
        if program == "deblur":
            parse(arguments)


@pytest.mark.parametrize("text", blocks("sh"))
def test_commands_run(text, scratch):
    lines = commands(text)
    programs = {words[0] for words in lines}
    assert not programs & {"make", "pip", "dask", "python"}, "mark the block as `shell`"
    if programs <= {"deblur", "cmp"}:
        for program, *arguments in lines:
            if program == "deblur":
                invoke(arguments)
            else:
                assert len({Path(name).read_bytes() for name in arguments}) == 1
        return
    if not shutil.which("bash"):
        pytest.skip("needs bash")
    python = f"{shlex.quote(sys.executable)} -c 'from deblurcli.cli.main import main; main()'"
    script = f'deblur() {{ {python} "$@" --max-iter 3; }}\n{text}'
    subprocess.run(["bash", "-ec", script], check=True, env={**os.environ, "PYTHONPATH": str(ROOT)})


@pytest.mark.parametrize(
    "line",
    sorted({c for page in PAGES for c in re.findall(r"`deblur ([^`]+)`", page.read_text("utf-8"))}),
)
def test_commands_within_sentences_run(line, scratch):
    """A command's name alone is only looked up."""
    words = shlex.split(line)
    invoke(words + ["--help"] * (len(words) == 1 and words[0] in ("run", "degrade")))


def test_the_manual_names_every_preset_that_uses_the_network():
    def learns(name):
        terms = load_preset(name).regulariser
        return terms == "auto" or any(term.type == "learnt" for term in terms)

    rows = re.findall(
        r"^\| (.*?) \|.*\| Yes \|$", (ROOT / "docs/presets.md").read_text("utf-8"), re.M
    )
    (line,) = re.findall(r"The presets (.*) use \[a network", PAGES[0].read_text("utf-8"))
    for text in (" ".join(rows), line):
        assert sorted(re.findall(r"`(\w+)`", text)) == list(filter(learns, preset_names()))


@pytest.mark.parametrize("text", blocks("python"))
def test_python_runs(text, scratch):
    exec(text, {})


@pytest.mark.parametrize("text", blocks("yaml"))
def test_presets_load(text, scratch):
    Path("example.yaml").write_text(text, "utf-8")
    load_preset("example.yaml", {})


@pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "training/README.md"],
    ids=lambda page: page.stem,
)
def test_links_resolve(page):
    for link in re.findall(r"\]\(([^):\s]+)\)", FENCE.sub("", page.read_text("utf-8"))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", FENCE.sub("", target.read_text("utf-8")), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            assert anchor in slugs, link


def test_the_table_of_formats_has_every_format():
    table = [
        line for line in (ROOT / "docs/formats.md").read_text().splitlines() if line.count("|") == 6
    ]
    for kind in (kind for kind in FORMATS.values() if kind.suffixes):
        (row,) = (line for line in table if f"`{kind.suffixes[0]}`" in line.split("|")[1])
        assert row.split("|")[4].strip().startswith("The same") == bool(kind.write)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_readme_opens_by_restoring_a_shipped_sample(scratch):
    (words,) = [w for w in commands(blocks("shell")[0].values[0]) if w[0] == "deblur"]
    invoke(words[1:])
    assert iio.imread(words[-1]).shape == iio.imread(words[2]).shape
