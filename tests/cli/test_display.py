import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from deblurcli.batch.plan import Plan
from deblurcli.cli.live import LiveDisplay
from deblurcli.cli.options import DisplayFlags, PresetFlags
from deblurcli.cli.text import printable
from deblurcli.errors import SettingsError
from deblurcli.records.record import Record
from deblurcli.records.task import Task
from deblurcli.runtime.notices import notify


def test_control_characters_are_spelt_out():
    assert printable("é [red] \x1b[2J\n\u202e\udcff") == r"é [red] \x1b[2J\n\u202e\udcff"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_bars_and_a_table_while_json_stays_clean(scene, tmp_path):
    scene("in/[red]:cat:.png"), scene("in/b\x1b[31m.png")
    screen, terminal = os.openpty()
    script = "from deblurcli.cli.main import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", script, "run", "in", "-k", "gaussian:sigma=1.5", "--json"],
        cwd=tmp_path,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "160"},
        stdout=subprocess.PIPE,
        stderr=terminal,
    ) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # Linux ends a closed terminal with EIO.
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        lines = process.stdout.read().splitlines()
    assert process.returncode == 0, shown
    assert [json.loads(line)["status"] for line in lines] == ["restored", "restored"]
    for text in ("of 2 done", "Verdict", "the trained network", "[red]:cat:.png", r"b\x1b[31m.png"):
        assert text in shown.decode()


def test_the_summary_names_the_model_and_verbose_bounds_read_as_the_flag(deblur, scene):
    scene("a.png")
    shown = deblur("run a.png -k box:size=3 -p fast --bounds 0,none --max-iter 2 -v").stderr
    assert "restored with total variation of weight " in shown
    assert "regulariser: tv:weight=" in shown
    assert "bounds: 0,none" in shown


@pytest.mark.parametrize(("flag", "notices"), [("", 1), ("-q", 0)])
def test_compiling_is_announced_once_unless_quiet(deblur, monkeypatch, flag, notices):
    def load(_):
        notify("Compiling"), notify("Compiling")
        raise SettingsError("enough")

    monkeypatch.setattr(PresetFlags, "load", load)
    assert deblur(f"run a.png {flag}", status=2).stderr.count("Compiling") == notices


def test_a_narrow_terminal_keeps_names_whole_and_shows_the_stage(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    name = "a-long_name-of-the-kind_that-a-microscope-gives_2026-01-01_channel-2.ome.tif"
    task = Task(Path(name), Path(name), Path("restored", name))
    display = LiveDisplay(Plan((task,), Path("restored")), DisplayFlags())
    display.begin(task)
    display.watch(task, "finding the blur", 0)
    display._console.print(display._bars())
    display.end(task, Record(name, str(task.output), "skipped", iterations=3))
    display.conclude()
    shown = capsys.readouterr().err
    assert shown.count(name) == 3
    assert "finding the blur" in shown
    assert "--overwrite" in shown
