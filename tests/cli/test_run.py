import csv
import hashlib
import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

from deblurcli.errors import DivergedError
from deblurcli.jobs import restore_job, task_images

BLUR = "-k gaussian:sigma=1.5"


def read_json(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def psnr(path, truth):
    return 10 * np.log10(
        255**2 / np.mean((iio.imread(path) - iio.imread(truth).astype(float)) ** 2)
    )


def test_one_file_gets_an_image_a_record_and_a_log(deblur, scene):
    blurred, truth = scene("a.png"), scene("truth.png", sharp=True)
    result = deblur(f"run a.png {BLUR} -o out/b.png --reference truth.png --json --log-every 1")
    assert names_in("out") == ["b.png", "b.png.csv", "b.png.json"]
    record, log = read_json("out/b.png.json"), read_csv("out/b.png.csv")
    assert json.loads(result.stdout) == record
    assert record["status"] == "restored"
    assert record["psnr"] == pytest.approx(psnr("out/b.png", truth))
    assert record["isnr"] == pytest.approx(record["psnr"] - psnr(blurred, truth))
    assert record["isnr"] > 3
    assert record["checksums"]["input"] == hashlib.sha256(blurred.read_bytes()).hexdigest()
    assert record["solve_seconds"] < record["seconds"]
    assert list(log[0]) == ["iteration", "seconds", "change", "objective", "psnr"]
    assert len(log) == record["iterations"]
    assert all(row["objective"] and row["psnr"] for row in log)


def test_the_record_repeats_the_run_and_the_reference_has_no_influence(deblur, scene):
    scene("a.png"), scene("truth.png", sharp=True)
    deblur(f"run a.png {BLUR} -o b.tif --dtype float32 --reference truth.png")
    deblur("run a.png -p b.tif.json -o c.tif --dtype float32")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), tifffile.imread("c.tif"))


def test_flags_reach_the_preset(deblur, scene):
    scene("a.png")
    deblur(
        f"run a.png {BLUR} -o b.png --fidelity l1 --regularizer tv:weight=0.25 --bounds 60,180 "
        "--boundary periodic --tol 0 --max-iter 7 --precision float64"
    )
    record = read_json("b.png.json")
    assert (record["iterations"], record["stop_reason"]) == (7, "max_iter")
    assert record["preset"]["regulariser"][0]["weight"] == 0.25
    assert record["preset"]["boundary"] == "periodic"
    assert record["preset"]["precision"] == "float64"
    assert (iio.imread("b.png").min(), iio.imread("b.png").max()) == (60, 180)


def test_a_jpeg_is_scored_as_written(deblur, scene):
    scene("a.png"), scene("truth.png", sharp=True)
    deblur(f"run a.png {BLUR} -o b.jpg --reference truth.png")
    assert read_json("b.jpg.json")["psnr"] == pytest.approx(psnr("b.jpg", "truth.png"), abs=1e-3)


def test_a_bad_file_fails_alone(deblur, scene):
    scene("in/a.png"), scene("in/sub/c.png")
    Path("in/b.png").write_bytes(Path("in/a.png").read_bytes()[:200])
    result = deblur(f"run in -r {BLUR} --json", status=1)
    statuses = [json.loads(line)["status"] for line in result.stdout.splitlines()]
    assert statuses == ["restored", "failed", "restored"]
    assert [row["status"] for row in read_csv("restored/summary.csv")] == statuses
    assert "failed in/b.png" in result.stderr
    assert names_in("restored") == ["a.png", "a.png.csv", "a.png.json", "sub", "summary.csv"]


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        ("restore_exposure", DivergedError("the solver diverged"), "diverged"),
        ("restore_exposure", MemoryError(), "not enough memory"),
        ("restore_exposure", ZeroDivisionError("oops"), "unexpected ZeroDivisionError"),
        ("write_log", OSError(28, "No space left on device"), "No space left"),
    ],
)
def test_a_failure_leaves_no_files(deblur, scene, monkeypatch, step, error, message):
    def fail(*_, **__):
        raise error

    scene("a.png")
    monkeypatch.setattr(restore_job, step, fail)
    assert message in deblur(f"run a.png {BLUR} -q", status=1).stderr
    assert names_in("restored") == ["summary.csv"]


def test_an_interrupt_keeps_what_was_finished(deblur, scene, monkeypatch):
    scene("in/a.png"), scene("in/b.png")
    write_log, calls = restore_job.write_log, []

    def interrupt_the_second(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(write_log(*arguments))

    monkeypatch.setattr(restore_job, "write_log", interrupt_the_second)
    deblur(f"run in {BLUR}", status=130)
    assert names_in("restored") == ["a.png", "a.png.csv", "a.png.json", "summary.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-p default", "no kernel"),
        ("-k gaussian:sigma=-1", "sigma"),
        ("-k absent.tif", "absent.tif"),
        ("-k none -p absent", "absent"),
        ("-k none --format gif", "--format"),
        ("-k none --mask absent.png", "absent.png"),
        ("-k none -o a.png --overwrite", "would replace a.png"),
        ("-k k.png -o k.png --overwrite", "k.png, which this run reads"),
        ("-k none --mask k.png -o k.png --overwrite", "would replace k.png"),
        ("-k none --reference truths -o truths --overwrite", "would replace truths/a.png"),
    ],
)
def test_bad_usage_is_refused_before_an_image_is_read(deblur, scene, monkeypatch, flags, message):
    scene("a.png"), scene("k.png"), scene("truths/a.png")
    monkeypatch.setattr(task_images, "read_exposure", pytest.fail)
    assert message in deblur(f"run a.png {flags}", status=2).stderr
    assert names_in(".") == ["a.png", "k.png", "truths"]


def test_files_that_exist_are_left_until_overwrite(deblur, scene):
    scene("in/a.png"), scene("in/b.png")
    Path("out").mkdir()
    for name in ("a.png", "summary.csv"):
        Path("out", name).write_text("mine")
    assert "skipped in/a.png" in deblur(f"run in {BLUR} -o out").stderr
    assert Path("out/a.png").read_text() == Path("out/summary.csv").read_text() == "mine"
    deblur(f"run in {BLUR} -o out --overwrite")
    assert iio.imread("out/a.png").shape == (40, 48)
    deblur(f"run in {BLUR} -o out")
    assert [row["status"] for row in read_csv("out/summary.csv")] == ["restored", "restored"]


def test_a_dry_run_writes_nothing(deblur, scene):
    scene("a.png")
    assert "a.png -> restored/a.png" in deblur(f"run a.png {BLUR} --dry-run").stderr
    assert names_in(".") == ["a.png"]


def test_the_format_follows_the_flag_then_the_suffix_then_the_content(deblur, scene):
    scene("a.png").rename("a.jpg")
    deblur("run a.jpg -k none")
    deblur("run a.jpg -k none -o b.tif")
    assert "holds PNG" in deblur("run a.jpg -k none -o c.tif --format png").stderr
    starts = [Path(name).read_bytes()[:2] for name in ("restored/a.jpg", "b.tif", "c.tif")]
    assert starts == [b"\x89P", b"II", b"\x89P"]


def test_a_type_that_the_format_cannot_hold_fails_before_the_solve(deblur, scene, monkeypatch):
    scene("a.png")
    monkeypatch.setattr(restore_job, "restore_exposure", pytest.fail)
    assert "float32" in deblur("run a.png -k none --dtype float32", status=1).stderr


def test_a_colour_mask_marks_pixels_to_fill_in(deblur, scene):
    image = iio.imread(scene("a.png"))
    mask = np.full((*image.shape, 3), (255, 0, 0), np.uint8)
    expected = image[12, 12]
    image[11:14, 11:14] = mask[11:14, 11:14] = 0
    iio.imwrite("a.png", image), iio.imwrite("mask.png", mask), iio.imwrite("small.png", mask[:9])
    deblur(f"run a.png {BLUR} --mask mask.png -o b.png")
    assert iio.imread("b.png")[12, 12] == pytest.approx(float(expected), abs=6)
    assert "9x48" in deblur(f"run a.png {BLUR} --mask small.png", status=1).stderr


def test_references_are_matched_by_name(deblur, scene):
    scene("in/a.png"), scene("in/b.png"), scene("truths/a.tif", sharp=True)
    deblur(f"run in {BLUR} --reference truths")
    scored, unscored = read_csv("restored/summary.csv")
    assert float(scored["isnr"]) > 3
    assert not unscored["psnr"]
    assert "no reference" in unscored["warnings"]


def test_quiet_says_nothing(deblur, scene):
    scene("a.png")
    assert deblur(f"run a.png {BLUR} -q").output == ""
