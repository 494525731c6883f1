"""Refusals past the limits, in real processes under a memory cap."""

import os
import struct
import subprocess
import sys
import zlib

import pytest

from deblurcli.files.formats.png_chunks import SIGNATURE, chunk

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")


def claiming(side, padding=0, extra=b""):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress(bytes(2)) + bytes(padding))
    return SIGNATURE + header + extra + data + chunk(b"IEND", b"")


def aliases(value, copies):
    lines = (f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * copies)}]\n" for i in range(9))
    return (f"a0: &a0 {value}\n" + "".join(lines)).encode()


CASES = {
    "pixels": ("in.png", lambda: claiming(10**6), 1, "above the limit"),
    "unbacked": ("in.png", lambda: claiming(10**5), 1, "bytes can hold"),
    "memory": ("in.png", lambda: claiming(40_000, 2 << 20), 1, "GB of memory"),
    "kernel": ("k.png", lambda: claiming(20_000), 2, "above the limit"),
    "aliases": ("p.yaml", lambda: aliases("x", 9), 2, "aliases expanded"),
    "long aliases": ("p.yaml", lambda: aliases("x" * 200_000, 2), 2, "aliases expanded"),
    "circle": ("p.yaml", lambda: b"extends: p.yaml", 2, "circular"),
    "nesting": ("p.yaml", lambda: b"kernel: " + b"[" * 100_000, 2, "too deep"),
    "size": ("p.yaml", lambda: b"#" * (2 << 20), 2, "limit of 1 MB"),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal_under_a_memory_cap(tmp_path, case):
    name, content, status, cause = CASES[case]
    files = {"in.png": claiming(1), "p.yaml": b"version: 1", name: content()}
    for each, data in files.items():
        (tmp_path / each).write_bytes(data)
    program = [sys.executable, "-c", "from deblurcli.cli.main import main; main()"]
    kernel = name if name == "k.png" else "box:size=1"
    arguments = ["run", "in.png", "-k", kernel, "-p", "p.yaml", "-o", "out.png"]
    done = subprocess.run(
        ["sh", "-c", 'ulimit -v 1000000; exec "$@"', "sh", *program, *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=30,
    )
    message = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == status, message
    assert cause in message and name in message and "Traceback" not in message
