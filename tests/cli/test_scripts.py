"""Lists of inputs, pipes, a file for each input, and flags as scripts repeat them."""

import io
import json
import os
import sys
import threading
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import ndimage

from deblurcli.batch.executors import workers
from deblurcli.cli.main import main
from deblurcli.jobs.job import Cost
from deblurcli.records.task import Task

COPY = "-k none --regulariser none"
NAMES = ["p/a/x.png", "p/b/x.png", "p/b/é y.png"]


def piped(line, content=b"", status=0):
    result = CliRunner().invoke(main, line.split(), input=content, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(NAMES).encode(),
        ("\r\n\r\n".join(NAMES) + " \r\n \r\n").encode("utf-8-sig"),
        "\r\n".join(f'"{name}"' for name in NAMES).encode("utf-16"),
        "\r".join(NAMES).encode("cp1252"),
        "".join(f"./{name}\0" for name in NAMES).encode(),
    ],
)
def test_a_list_is_restored_with_its_folders_apart(deblur, scene, content):
    for name in (*NAMES, "p/a/other.png"):
        scene(name)
    piped(f"run --files-from - {COPY} -o out", content)
    found = sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("*.png"))
    assert found == NAMES


def test_a_listed_output_has_one_place_and_finds_its_reference(deblur, scene):
    path = scene("p/a/x.png")
    scene("truths/a/x.tif", sharp=True), scene("truths/x.png")
    Path("list").write_text(str(path))
    (record,) = records(deblur(f"run --files-from list {COPY} --reference truths -o out --json"))
    assert Path(record["output"]) == Path("out/p/a/x.png")
    assert Path(record["reference"]) == Path("truths/a/x.tif")


def test_an_image_goes_from_standard_input_to_standard_output(deblur, scene):
    path = scene("a.png")
    result = piped(f"run - {COPY} --format npy -o -", path.read_bytes())
    np.testing.assert_array_equal(np.load(io.BytesIO(result.stdout_bytes)), iio.imread(path))
    assert result.stderr.startswith("restored - -> -")
    assert [each.name for each in Path().iterdir()] == ["a.png"]


def test_a_piped_image_is_named_by_its_format_and_known_by_its_content(deblur, scene):
    first, second = (scene("a.tif", sharp).read_bytes() for sharp in (False, True))
    line = f"run /dev/stdin {COPY} -q -o out"
    assert [piped(line, first).stderr for _ in range(2)] == ["", ""]
    assert json.loads(Path("out/stdin.tif.json").read_text())["input"] == "/dev/stdin"
    assert "different input" in piped(line, second).stderr
    assert "now lost" in piped(f"{line} --overwrite", second).stderr
    assert piped(f"run - {COPY} -o b.png", status=1).stderr == "failed -: the file is empty\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes")
def test_named_pipes_and_descriptors(deblur, scene):
    path = scene("a.png")
    os.mkfifo("source")
    threading.Thread(target=Path("source").write_bytes, args=[path.read_bytes()]).start()
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb") as ours:
        with os.fdopen(writer, "wb"):
            deblur(f"run source {COPY} -o /dev/fd/{writer}")
        np.testing.assert_array_equal(iio.imread(ours.read()), iio.imread(path))
    for flags in (f"{COPY} --mask source", "-k ./source"):
        assert "is a pipe" in deblur(f"run a.png {flags}", status=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes")
@pytest.mark.parametrize(
    "line",
    [
        "sweep - -k disk:radius=1..2",
        "sweep pipe.png -k disk:radius=1..2",
        "sweep a.png -k disk:radius=1..2 -o pipe.png --overwrite",
        "kernel -",
        "kernel pipe.png[2]",
        "kernel box:size=3 -o pipe.png",
        "kernel box:size=3 --plot pipe.png",
        "kernel box:size=3 --like pipe.png",
        "compare - -k box:size=3",
        "sense pipe.png a.png",
        "reproduce poisson --image pipe.png",
    ],
)
def test_a_command_that_needs_a_file_refuses_a_pipe(deblur, scene, line):
    scene("a.png"), os.mkfifo("pipe.png")
    assert "is a pipe" in deblur(line, status=2).stderr
    assert Path("pipe.png").is_fifo()


@pytest.mark.parametrize(
    ("words", "content", "message"),
    [
        ("", b"", "Missing argument"),
        ("--files-from absent", b"", "absent: cannot be read"),
        ("--files-from -", b"\n\n", "lists no inputs"),
        ("--files-from a.png", b"", "not a list"),
        ("--files-from -", b"a.png\ngone.png", "gone.png: no such file"),
        ("- --files-from -", b"", "named twice"),
        ("a.png b.png -o -", b"", "standard output takes one image"),
        ("a.png -o - --json", b"", "cannot share standard output"),
        ("a.png -o - --format zarr", b"", "cannot take a Zarr folder"),
    ],
)
def test_refusals(deblur, scene, words, content, message):
    scene("a.png"), scene("b.png")
    assert message in piped(f"run {words} {COPY}", content, status=2).stderr
    assert sorted(each.name for each in Path().iterdir()) == ["a.png", "b.png"]


@pytest.fixture
def data_set(deblur):
    """Two images, each with a kernel, a mask, a variance and a truth of its own."""
    for number, stem in enumerate(("a", "b.1")):
        rng = np.random.default_rng(number)
        truth, kernel = np.kron(rng.uniform(40, 200, (4, 4)), np.ones((6, 6))), rng.random((3, 5))
        blurred = ndimage.convolve(truth, kernel / kernel.sum()) + rng.normal(size=truth.shape)
        others = {"m": rng.random(truth.shape) > 0.05, "v": rng.uniform(1, 2, truth.shape)}
        for folder, values in {"in": blurred, "k": kernel, "t": truth, **others}.items():
            Path(folder).mkdir(exist_ok=True)
            np.save(f"{folder}/{stem}.npy", values)


def test_each_input_gets_the_files_of_its_stem(deblur, data_set):
    flags = (
        "-p fast --max-iter 5 -k k/{stem}.npy:oversample=1 --mask m/{stem}.npy "
        "--variance v/{stem}.npy --reference t/{stem}.npy --json"
    )
    made = records(deblur(f"run in {flags} -o out"))
    for record, stem in zip(made, ("a", "b.1"), strict=True):
        (alone,) = records(deblur(f"run in/{stem}.npy {flags.format(stem=stem)} -o {stem}.npy"))
        for key in ("preset", "psnr", "mask", "variance", "reference"):
            assert record[key] == alone[key]
        assert record["checksums"] | {"log": 0} == alone["checksums"] | {"log": 0}
    np.save("k/a.npy", np.eye(3))
    first, second = records(deblur(f"run in {flags} -o out"))
    assert ("different kernel" in first["conflict"], second["conflict"]) == (True, None)
    Path("m/a.npy").unlink()
    first, second = records(deblur(f"run in {flags} -o out", status=1))
    assert (first["error"], second["error"]) == (f"the mask {Path('m/a.npy')} does not exist", None)
    assert "which this run reads" in deblur(f"run in {flags} -o k --overwrite", status=2).stderr


def test_a_presets_stem_serves_degrade_and_a_pooled_run(deblur, data_set):
    Path("k/set.yaml").write_text("kernel: {type: file, path: {stem}.npy}")
    assert "needs quotes" in deblur("degrade t -p k/set.yaml", status=2).stderr
    Path("k/set.yaml").write_text("extends: fast\nkernel: '{stem}.npy'\nboundary: periodic")
    deblur("degrade t -p k/set.yaml")
    made = records(deblur("run in -p k/set.yaml --estimate-once --max-iter 2 --json"))
    assert made[0]["preset"]["regulariser"] == made[1]["preset"]["regulariser"]
    for record, name in zip(made, ("a.npy", "b.1.npy"), strict=True):
        assert Path(record["preset"]["kernel"]["path"]).samefile(f"k/{name}")
        kernel = np.load(f"k/{name}")
        expected = ndimage.convolve(np.load(f"t/{name}"), kernel / kernel.sum(), mode="wrap")
        np.testing.assert_allclose(np.load(f"degraded/{name}"), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("flag", "first", "last"),
    [("--algorithm", "admm", "wiener"), ("--fidelity", "l1", "l2"), ("--preset", "best", "fast")],
)
def test_a_flag_that_is_given_twice_is_named(deblur, scene, flag, first, last):
    scene("a.png")
    said = deblur(f"run a.png -k none --dry-run -q {flag} {first} {flag} {last}").stderr
    assert f"{flag} takes one value but was given 2 times, so only the last, {last}," in said


@pytest.mark.parametrize("text", ["kernel:\n  type:\n", "noise: {type: '', sigma: 2}"])
def test_an_empty_type_is_named(deblur, text):
    Path("p.yaml").write_text(text)
    assert ".type: is empty" in deblur("run a.png -p p.yaml", status=2).stderr


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    tasks = [Task(*[Path(f"{number}.png")] * 3) for number in range(99)]
    monkeypatch.setattr(workers, "usable_cores", lambda: 128)
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        chosen = workers.choose_executor(tasks, Cost(1, 1), jobs=64)
    assert (chosen.workers, chosen.threads) == (61, 2)
