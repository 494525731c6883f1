import contextlib
import json
import os
import subprocess
import sys

import pytest

from deblurcli.cli.options import PresetFlags
from deblurcli.cli.text import printable
from deblurcli.errors import SettingsError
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
    for text in ("of 2 done", "Noise", "learnt weight=", "[red]:cat:.png", r"b\x1b[31m.png"):
        assert text in shown.decode()


def test_the_summary_names_the_model_and_verbose_bounds_read_as_the_flag(deblur, scene):
    scene("a.png")
    shown = deblur("run a.png -k box:size=3 -p fast --bounds 0,none --max-iter 2 -v").stderr
    assert "model l2 + tv weight=" in shown
    assert "bounds: 0,none" in shown


@pytest.mark.parametrize(("flag", "notices"), [("", 1), ("-q", 0)])
def test_compiling_is_announced_once_unless_quiet(deblur, monkeypatch, flag, notices):
    def load(_):
        notify("Compiling"), notify("Compiling")
        raise SettingsError("enough")

    monkeypatch.setattr(PresetFlags, "load", load)
    assert deblur(f"run a.png {flag}", status=2).stderr.count("Compiling") == notices
