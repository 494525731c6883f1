"""Records of a release give that release's images, or warn and do no worse. Never regenerate them.

A preset key that is added later must default, in a record that lacks it, to the old result.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from deblurcli import restore
from deblurcli.cli.main import main
from deblurcli.settings.loader import dump_preset, load_preset
from deblurcli.settings.shipped import paper_names, preset_names

RECORDS = sorted(Path(__file__).parent.glob("*/runs/*.json"))
ROUNDING = 1e-3
"""Of the image's deviation. Bits differ between processors and library versions."""


OBJECTIVES = ("named", *(Path(name).name for name in paper_names()))
NO_WORSE = 10 ** (0.1 / 20)
"""A tenth of a decibel, for a result whose safeguards have been replaced."""


def label(path):
    return f"{path.parents[1].name}-{path.name.removesuffix('.npy.json')}"


def error(image, other):
    return np.sqrt(np.mean((image - other) ** 2))


def truth(record):
    """Of the record's input, in the current folder."""
    return np.load(Path("truth", record["input"]).with_suffix(".npy"))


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
    warned = any(f"differs from that of version {path.parts[-3]}" in w for w in new["warnings"])
    repeated = error(again, golden) < ROUNDING * golden.std()
    if path.name.startswith(OBJECTIVES) and "learnt" not in path.name:
        assert not warned
    if not repeated:
        assert warned
        # Saturated pixels say nothing of a light's height or width, so they are not scored.
        seen = np.load(old["input"]) < 255 if "lamp" in path.name else ...
        now, then, best = (each[seen] for each in (again, golden, truth(old)))
        assert error(now, best) < NO_WORSE * error(then, best)
    assert keys(old) - {"versions.numba", "versions.scipy"} <= keys(new)
    assert new["stop_reason"] == old["stop_reason"] or warned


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


def test_the_library_warns_too_and_a_new_record_does_not(deblur):
    folder = Path(__file__).parent / "0.2.0"
    image, record = np.load(folder / "grey.npy"), folder / "runs" / "fast.npy.json"
    assert "version 0.2.0" in restore(image, preset=record).warnings[-1]
    np.save("a.npy", image)
    assert "version 0.2.0" in deblur(f"run a.npy -p {record} -o b.npy").output
    assert "version" not in deblur("run a.npy -p b.npy.json -o c.npy").output
