"""Many runs into one folder: nothing is lost or left out of date without a word."""

import csv
import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from deblurcli.cli import batch
from deblurcli.files.storage import atomic, turns
from deblurcli.jobs import restore_job
from deblurcli.records.summary import write_summary

COPY = "-k none --regulariser none"
SOLVE = "-k box:size=3 -p fast --max-iter 3"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")


def put(name, seed):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.save(name, np.random.default_rng(seed).uniform(50, 200, (16, 16)))


def summary(*keys):
    with Path("out/summary.csv").open(newline="", encoding="utf-8") as file:
        return [tuple(row[key] for key in keys) for row in csv.DictReader(file)]


def test_a_name_that_another_input_took_is_named_even_when_quiet(deblur, monkeypatch):
    put("a/x.npy", 1), put("b/x.npy", 2)
    for folder in "ab":  # Both inputs are called x.npy where their runs start.
        with monkeypatch.context() as patch:
            patch.chdir(folder)
            said = deblur(f"run x.npy {COPY} -q -o ../out/").stderr
        assert (str(Path("a/x.npy").resolve()) in said) == (folder == "b")
    assert summary("status") == [("restored",), ("skipped",)]
    deblur(f"run b/x.npy {COPY} -q -o out/ --strict", status=3)
    np.testing.assert_array_equal(np.load("out/x.npy"), np.load("a/x.npy"))

    assert "now lost" in deblur(f"run b/x.npy {COPY} -q -o out/ --overwrite").stderr
    assert summary("status", "iterations") == [("replaced", ""), ("restored", "0")]
    put("b/x.npy", 3)
    assert deblur(f"run b/x.npy {COPY} -q -o out/ --overwrite --strict").output == ""


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--max-iter 4", "(tolerances.max_iter was 3, now 4)"),
        ("--algorithm chambolle-pock", "algorithm was auto, now chambolle-pock"),
        ("--regulariser tv:weight=9", "weight was auto, now 9"),
        ("--noise gaussian:sigma=77", "now 77"),
        ("--reference y.npy", "different reference"),
        ("--reference x.npy --score border=1", "different score"),
    ],
)
def test_a_quiet_rerun_says_what_differs(deblur, flags, named):
    put("x.npy", 1), put("y.npy", 2)
    line = f"run x.npy {SOLVE} -q -o out/"
    deblur(f"{line} --reference x.npy")
    assert deblur(line).output == ""
    assert named in deblur(f"{line} {flags} --strict", status=3).stderr
    assert summary("status", "iterations") == [("restored", "3")]


def test_a_companion_that_outlives_its_result_is_named(deblur):
    put("x.npy", 1)
    deblur("run x.npy -k gaussian:sigma=1 -p astronomy --max-iter 2 --save points -o y.npy")
    said = deblur(f"run x.npy {COPY} -q -o y.npy --overwrite").stderr
    assert "y.npy.points.csv belongs to the result that was replaced" in said


def test_the_summary_gathers_runs_and_the_last_lines_give_means(deblur):
    put("in/a.npy", 1), put("in/b.npy", 2), put("truth.npy", 3)
    Path("in/c.npy").write_text("damaged")
    line = f"{SOLVE} --reference truth.npy --score peak=255 -o out/"
    for name in "abc":
        deblur(f"run in/{name}.npy {line} --algorithm admm", status=int(name == "c"))
    assert summary("name", "status") == [
        ("a.npy", "restored"),
        ("b.npy", "restored"),
        ("c.npy", "failed"),
    ]
    algorithm, *others = summary("algorithm", "kernel", "score")[0]
    assert algorithm.startswith("admm")
    assert others == ["box:size=3", "peak=255,channel=all,border=0,shift=0"]

    put("in/c.npy", 4)
    Path("in").rename("moved")
    said = deblur(f"run moved {line} --algorithm admm").stderr
    scores = [float(psnr) for (psnr,) in summary("psnr") if psnr]
    assert len(scores) == 3
    assert "mean of 3: iterations 3.0" in said
    assert f"PSNR {np.mean(scores):.2f}" in said.splitlines()[-2]


def test_the_summary_follows_the_last_to_write_and_not_the_last_to_end(deblur, monkeypatch):
    def after_another_run(path, records):
        monkeypatch.setattr(batch, "write_summary", write_summary)
        deblur(f"run b/x.npy {COPY} -o out/ --overwrite")
        write_summary(path, records)

    put("a/x.npy", 1), put("b/x.npy", 2)
    monkeypatch.setattr(batch, "write_summary", after_another_run)
    deblur(f"run a/x.npy {COPY} -o out/")
    assert [(name[0], status) for name, status in summary("input", "status")] == [
        ("b", "restored"),
        ("a", "replaced"),
    ]


def test_an_earlier_versions_summary_keeps_its_rows_and_a_users_column(deblur):
    put("a.npy", 1), Path("out").mkdir()
    Path("out/summary.csv").write_text(
        "input,output,status,iterations,isnr,mine\n"
        "a.npy,out/a.npy,failed,,,first\nz.npy,out/z.npy,restored,5,-1.5,second\n",
        "utf-8-sig",
    )
    deblur(f"run a.npy {COPY} -o out/")
    assert summary("input", "status", "isnr", "mine") == [
        ("z.npy", "restored", "-1.5", "second"),
        ("a.npy", "restored", "", "first"),
    ]


def test_an_output_that_appears_during_the_solve_is_left(deblur, monkeypatch):
    put("a.npy", 1)
    monkeypatch.setattr(restore_job, "write_log", lambda *_: Path("b.npy").write_text("theirs"))
    record = json.loads(deblur(f"run a.npy {COPY} -o b.npy --json").stdout)
    assert (record["status"], Path("b.npy").read_text()) == ("skipped", "theirs")
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "b.npy"]


# The children wait for each other just before they rename, on a file system without locks.
RACE = """
import errno, fcntl, os, sys, time
from pathlib import Path
from deblurcli.cli.main import main
from deblurcli.jobs import restore_job
import deblurcli.cli.batch

def refuse(*_):
    raise OSError(errno.ENOSYS, "no locks")

def meet(*arguments, write=restore_job.write_log):
    write(*arguments)
    Path(f"ready/{number}").touch()
    while len(os.listdir("ready")) < 4:
        time.sleep(0.01)

def slowly(self, target, rename=Path.replace):
    time.sleep(0.02)
    return rename(self, target)

fcntl.flock, restore_job.write_log, Path.replace = refuse, meet, slowly
for number in range(4):
    if not os.fork():
        main(["run", f"{number}/same.npy", f"{number}/own{number}.npy", *sys.argv[1:]])
sys.exit(any([os.wait()[1] for _ in range(4)]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_runs_at_the_same_time_share_a_folder_without_locks(deblur):
    Path("ready").mkdir()
    for number in range(4):
        put(f"{number}/same.npy", number), put(f"{number}/own{number}.npy", number)
    command = [sys.executable, "-c", RACE, *COPY.split(), "-q", "-j", "1", "-o", "out/"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stderr.count("from a different input")) == (0, 3), done.stderr
    rows = summary("input", "output", "status")
    assert sorted(row[2] for row in rows) == ["restored"] * 5 + ["skipped"] * 3
    for source, output, status in rows:
        if status == "restored":
            np.testing.assert_array_equal(np.load(output), np.load(source))
            assert json.loads(Path(f"{output}.json").read_text())["input"] == source
    assert not list(Path("out").glob(".*"))


@posix
@pytest.mark.parametrize("locks", ["refused", "one machine's own"])
def test_a_live_writer_is_known_without_locks(tmp_path, monkeypatch, locks):
    def flock(*_):
        if locks == "refused":
            raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    with atomic.replacing(tmp_path / "a") as temporary:
        if locks != "refused":
            monkeypatch.setattr("socket.gethostname", lambda: "elsewhere")
        assert not list(atomic.leftovers(tmp_path))
        os.utime(next(tmp_path.glob(f".*{atomic.LOCK_SUFFIX}")), (0, 0))
        assert list(atomic.leftovers(tmp_path)) == [temporary]


def test_a_turn_that_never_ends_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "_PATIENCE", 0.05)
    with turns.turn_at(tmp_path / "a"):
        (marker,) = tmp_path.iterdir()
        marker.write_text("of another machine")
    with turns.turn_at(tmp_path / "a"):
        assert turns.process_of(marker.read_text()) == os.getpid()
    assert not list(tmp_path.iterdir())
