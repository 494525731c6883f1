import contextlib
import json
import os
import subprocess
import sys

import pytest

from deblurcli.cli.text import printable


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
    for text in ("of 2 done", "Noise", "patches weight=", "[red]:cat:.png", r"b\x1b[31m.png"):
        assert text in shown.decode()
