"""Peak resident memory of TV on a grey image, above that of a run on a tiny one."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.peers.startup import ARGUMENTS, launch, write_input
from benchmarks.peers.table import row

TINY, TARGET = 64, 64
# A child's `ru_maxrss` starts from its parent's size, so each reports its own high-water mark.
REPORT = """
import atexit, pathlib
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
"""
OURS = "from deblurcli.cli.main import main; main()"
PEER = """
import numpy as np
from PIL import Image
from benchmarks.peers import scenes, with_{name} as peer

scene = scenes.Scene("{fidelity}", np.asarray(Image.open("in.png"), np.float32) / 255)
peer.seconds(scene, {{key: grid[0] for key, grid in peer.GRIDS.items()}}, 2)
"""
FAST = [*ARGUMENTS, "-p", "fast", "--tile", "none", "--max-iter", "20"]
CONTENDERS = {
    "ours": (OURS, *FAST),
    "SCICO": (PEER.format(name="scico", fidelity="l2"),),
    "PyProximal": (PEER.format(name="pyproximal", fidelity="l1"),),
}


def peak(folder: str, script: str, *arguments: str) -> int:
    command = [sys.executable, "-c", REPORT + script, *arguments]
    printed = launch(command, folder, PYTHONPATH=str(Path(__file__).parents[2]))
    return 1024 * int(printed.split("VmHWM:")[1].split()[0])


def rows(quick: bool) -> Iterator[str]:
    side = 256 if quick else 2048
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        write_input(small, TINY)
        write_input(large, side)
        for folder in (small, large):  # Compiling would count as memory.
            peak(folder, *CONTENDERS["ours"])
        each = {
            name: (peak(large, *words) - peak(small, *words)) / (side**2 - TINY**2)
            for name, words in CONTENDERS.items()
        }
    ours = each.pop("ours")
    yield row(
        f"Peak memory, TV, grey {side}², untiled",
        f"{ours:.0f} bytes a pixel",
        ", ".join(f"{name} {size:.0f}" for name, size in each.items()),
        f"{ours / min(each.values()):.2f}× the least",
        f"≤ {TARGET} bytes",
        ours <= TARGET,
    )
