"""Measure us beside the peers, in one run on the same data, and print a Markdown table."""

import argparse
import os
import sys
import time
from functools import partial
from importlib.metadata import version

from benchmarks.peers import (
    floor,
    memory,
    release,
    richardson_lucy,
    stacks,
    startup,
    total_variation,
)
from benchmarks.peers.table import HEADER

SECTIONS = {
    "l2": partial(total_variation.rows, "l2"),
    "l1": partial(total_variation.rows, "l1"),
    "kl": partial(total_variation.rows, "kl"),
    "richardson-lucy": richardson_lucy.rows,
    "stacks": stacks.rows,
    "floor": floor.rows,
    "startup": startup.rows,
    "first-run": startup.first_run_rows,
    "release": release.rows,
    "memory": memory.rows,
}
PACKAGES = ("deblurcli", "scico", "jax", "pyproximal", "pylops", "scikit-image", "scipy", "numba")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"Of {', '.join(SECTIONS)}; by default all.")
    parser.add_argument("--quick", action="store_true", help="Tiny sizes, only to see it work.")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]}; there are {', '.join(SECTIONS)}")
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"{len(os.sched_getaffinity(0))} cores; {versions}.\n\n{HEADER}", flush=True)
    began = time.perf_counter()
    for name in options.sections or SECTIONS:
        for row in SECTIONS[name](options.quick):
            print(row, flush=True)
    print(f"\nMeasured in {time.perf_counter() - began:.0f} s.", file=sys.stderr)


if __name__ == "__main__":
    main()
