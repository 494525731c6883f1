"""The compiled loops from an install that cannot be written to."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import deblurcli

SCRIPT = """
import numpy as np
from deblurcli.runtime.notices import on_notice
from deblurcli.solvers.fast.data_loops import combine_known

on_notice(lambda text: print(text.split()[0].lower()))
values = np.ones((1, 3))
combine_known(0, 1, values.copy(), values, values / 4, values[0], 0.25)
print(values.sum())
"""


def test_compiles_once_into_the_users_cache_or_else_every_time(tmp_path):
    package = tmp_path / "site" / "deblurcli"
    shutil.copytree(Path(deblurcli.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in the folder's place stops even root from writing a cache there.
    (package / "solvers" / "fast" / "__pycache__").touch()
    (tmp_path / "blocked").touch()

    def run(home):
        places = {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
        env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | places
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.check_output(command, cwd=package.parent, env=env, text=True).split()

    assert run(tmp_path / "home") == ["compiling", "12.0"]
    assert run(tmp_path / "home") == ["12.0"]
    assert run(tmp_path / "blocked") == ["compiling", "12.0"]
