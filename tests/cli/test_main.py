import subprocess
import sys

import numpy as np
import pytest

from deblurcli import __version__
from deblurcli.cli.options import PresetFlags
from deblurcli.errors import InputError, SettingsError


def modules_loaded_by(*arguments):
    script = (
        "import sys; from deblurcli.cli.main import main;"
        "main(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("command", [(), ("run",), ("degrade",)])
def test_help_imports_nothing_heavy(command):
    assert not modules_loaded_by(*command, "--help") & {"numpy", "pydantic", "rich"}


def test_a_run_without_a_terminal_does_not_import_rich(scene, tmp_path):
    loaded = modules_loaded_by("run", scene("a.png"), "-k", "none", "-o", tmp_path / "b.png")
    assert "numpy" in loaded
    assert "rich" not in loaded


def test_version(deblur):
    assert deblur("--version").stdout == f"deblur {__version__}\n"


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (SettingsError("bad key"), 2, "Error: bad key"),
        (InputError("bad file"), 1, "Error: bad file"),
        (PermissionError(13, "Permission denied", "x"), 1, "Error: x: Permission denied"),
        (KeyError("x"), 1, "unexpected KeyError"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_errors_become_exit_statuses(deblur, monkeypatch, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr(PresetFlags, "load", fail)
    plain = deblur("run a.png", status=status).stderr
    assert message in plain
    assert "Traceback" not in plain
    assert ("Traceback" in deblur("run a.png -v", status=status).stderr) == (status != 130)


def test_a_file_in_the_commands_place_gets_a_hint(deblur, scene):
    scene("a.png")
    assert "put `run` before it" in deblur("a.png", status=2).output


def test_a_photograph_in_a_wider_type_is_said_to_look_black(deblur):
    np.save("a.npy", np.full((9, 9, 3), 200, np.uint8))
    assert "as black" in deblur("run a.npy -k none --regulariser none --dtype uint16").output
