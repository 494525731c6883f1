"""Faults on real processes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from deblurcli.files.storage.atomic import replacing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and limits")

RUN = "run in -k box:size=3 -p fast -o out --json"
NAMES = sorted([*(f"{n}.png{s}" for n in "abc" for s in ("", ".csv", ".json")), "summary.csv"])

# Workers import the script too, so its prelude acts in them.
SCRIPT = """
import os, pathlib, resource, time
{}
if __name__ == "__main__":
    from deblurcli.cli.main import main
    main()
"""
BEFORE_RENAMING = """
rename = pathlib.Path.replace
def replace(self, target):
    if pathlib.Path(target).name == {!r}:
        {}
    return rename(self, target)
pathlib.Path.replace = replace
"""
DIE = "os.kill(os.getpid(), 9)"


@pytest.fixture
def start(deblur, scene):
    for name in "abc":
        scene(f"in/{name}.png")
    started = []

    def launch(flags, prelude):
        Path("script.py").write_text(SCRIPT.format(prelude))
        command = [sys.executable, "script.py", *RUN.split(), *flags.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, start_new_session=True, **pipes))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate(timeout=100)


def statuses(text):
    return {Path(r["input"]).stem: r["status"] for r in map(json.loads, text.splitlines())}


def complete(deblur, flags=""):
    result = deblur(f"{RUN} {flags}")
    assert "left as it is" not in result.stderr
    assert sorted(path.name for path in Path("out").iterdir()) == NAMES
    return statuses(result.stdout)


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_ends_the_workers_and_the_next_run_completes(deblur, start, name, status):
    process = start("-j 2", BEFORE_RENAMING.format("c.png.json", "time.sleep(600)"))
    process.stdout.readline(), process.stdout.readline()
    assert psutil.Process(process.pid).children()
    (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
    _, errors = process.communicate(timeout=100)  # Living workers would hold the pipes open.
    assert process.returncode == status
    assert "Traceback" not in errors
    assert complete(deblur) == {"a": "skipped", "b": "skipped", "c": "restored"}


def test_a_dead_worker_fails_its_file_alone_and_jobs_change_no_bit(deblur, start):
    process = start("-j 2", BEFORE_RENAMING.format("a.png.json", DIE))
    lines, errors = process.communicate(timeout=100)
    assert statuses(lines) == {"a": "failed", "b": "restored", "c": "restored"}
    assert (process.returncode, "worker process died" in errors) == (1, True)
    complete(deblur, "-j 1")
    assert Path("out/a.png").read_bytes() == Path("out/b.png").read_bytes()


@pytest.mark.parametrize("name", ["c.png.csv", "c.png"])
def test_a_kill_between_renames_is_made_good(deblur, start, name):
    complete(deblur)
    process = start("-j 1 --overwrite --max-iter 2", BEFORE_RENAMING.format(name, DIE))
    assert process.wait(100) == -9
    assert set(complete(deblur, "--max-iter 2").values()) == {"skipped"}
    assert len(Path("out/c.png.csv").read_text().splitlines()) == 3


def test_a_full_disk_loses_nothing(deblur, start):
    complete(deblur)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    process = start("-j 1 --overwrite", "resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))")
    lines, errors = process.communicate(timeout=100)
    assert set(statuses(lines).values()) == {"failed"}
    assert "Traceback" not in errors
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_read_only_folder_fails_its_files(deblur, start):
    Path("out").mkdir(0o555)
    Path.cwd().chmod(0o755)
    # Root may write anywhere, so it becomes nobody once everything is imported.
    prelude = """
import deblurcli.cli.batch
if os.getuid() == 0:
    clear = deblurcli.cli.batch.clear_leftovers
    deblurcli.cli.batch.clear_leftovers = lambda *given: (os.setuid(65534), clear(*given))
"""
    lines, errors = start("-j 1", prelude).communicate(timeout=100)
    assert set(statuses(lines).values()) == {"failed"}
    assert "out is read-only" in errors
    Path("out").chmod(0o755)
    complete(deblur)


def test_the_files_of_a_live_run_are_not_cleared(deblur, start):
    Path("out").mkdir()
    with replacing(Path("out/other.png")) as temporary:
        deblur(RUN)
        assert temporary.exists()
