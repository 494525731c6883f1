"""Records of a release give that release's images. Never regenerate its folder.

A preset key that is added later must default, in a record that lacks it, to the old result.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from deblurcli.cli.main import main
from deblurcli.settings.loader import dump_preset, load_preset
from deblurcli.settings.shipped import paper_names, preset_names

RECORDS = sorted(Path(__file__).parent.glob("*/runs/*.json"))
ROUNDING = 1e-3
"""Of the image's deviation. Bits differ between processors and library versions."""


def label(path):
    return f"{path.parents[1].name}-{path.name.removesuffix('.npy.json')}"


def keys(value, prefix=""):
    if not isinstance(value, dict):
        return set()
    return {f"{prefix}{k}" for k in value}.union(*(keys(v, f"{k}.") for k, v in value.items()))


@pytest.mark.parametrize("path", RECORDS, ids=label)
def test_a_record_repeats_its_image_and_keeps_its_keys(path, tmp_path, monkeypatch):
    monkeypatch.chdir(path.parents[1])
    old, output = json.loads(path.read_text("utf-8")), tmp_path / "again.npy"
    command = ["sense", old["matrix"]] if "matrix" in old else ["run"]
    words = [*command, old["input"], "-p", str(path), "-o", str(output), "--json"]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    new, golden, again = json.loads(result.stdout), np.load(old["output"]), np.load(output)
    assert (again.dtype, again.shape) == (golden.dtype, golden.shape)
    assert np.sqrt(np.mean((again - golden) ** 2)) < ROUNDING * golden.std()
    assert keys(old) - {"versions.numba", "versions.scipy"} <= keys(new)
    assert new["stop_reason"] == old["stop_reason"]


@pytest.mark.parametrize("path", RECORDS, ids=label)
def test_a_record_opens_whole(path):
    def holds(new, old):
        if isinstance(old, dict):
            return all(key in new and holds(new[key], value) for key, value in old.items())
        if isinstance(old, list):
            return len(new) == len(old) and all(map(holds, new, old))
        return new == old

    stored = json.loads(path.read_text("utf-8"))["preset"]
    if "path" in (stored["kernel"] or {}):
        stored["kernel"]["path"] = str((path.parent / stored["kernel"]["path"]).resolve())
    assert holds(dump_preset(load_preset(path)), stored)


def test_every_shipped_preset_has_a_record():
    shipped = {Path(name).name for name in (*preset_names(), *paper_names())}
    assert shipped <= {path.name.removesuffix(".npy.json") for path in RECORDS}
