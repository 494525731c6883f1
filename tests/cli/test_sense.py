import json
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def truth(tmp_path):
    matrix = np.random.default_rng(0).normal(size=(16, 30))
    signal = np.zeros(30)
    signal[[4, 20]] = 3, -1
    np.save(tmp_path / "M.npy", matrix)
    np.save(tmp_path / "y.npy", matrix @ signal)
    np.save(tmp_path / "truth.npy", signal)
    return signal


def test_writes_signal_record_and_log(deblur, truth):
    record = json.loads(deblur("sense M.npy y.npy --reference truth.npy --json").stdout)
    np.testing.assert_allclose(np.load("restored/y.npy"), truth, atol=1e-4)
    assert record == json.loads(Path("restored/y.npy.json").read_text())
    assert record["relative_error"] < 1e-4
    assert len(Path("restored/y.npy.csv").read_text().splitlines()) == record["iterations"] + 1


@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
def test_text_in_and_out(deblur, truth, shape):
    np.savetxt("M.csv", np.load("M.npy"), delimiter=",")
    np.savetxt("y.csv", np.load("y.npy").reshape(shape), delimiter=",", header="volts", comments="")
    deblur("sense M.csv y.csv --regulariser lp:p=0.5 -o x.csv")
    np.testing.assert_allclose(np.loadtxt("x.csv"), truth, atol=1e-4)


@pytest.mark.parametrize("flags", ["", "--regulariser lp:p=0.5", "--algorithm zbo"])
def test_the_record_repeats_the_run(deblur, flags):
    deblur(f"sense M.npy y.npy --sigma 0.01 {flags} -o a.npy")
    deblur("sense M.npy y.npy -p a.npy.json -o b.npy")
    assert Path("a.npy").read_bytes() == Path("b.npy").read_bytes()


@pytest.mark.parametrize("flag", ["--epsilon 2", "--sigma 0.5", "--noise gaussian:sigma=0.5"])
def test_a_flag_replaces_the_presets_bound(deblur, flag):
    Path("p.yaml").write_text("fidelity: {type: ball, radius: 9}")
    record = json.loads(deblur(f"sense M.npy y.npy -p p.yaml {flag} --json").stdout)
    assert record["residual"] == pytest.approx(2, rel=1e-3)


def test_keeps_outputs_and_inputs(deblur):
    Path("x.npy").write_text("mine")
    assert "--overwrite" in deblur("sense M.npy y.npy -o x.npy").stderr
    assert Path("x.npy").read_text() == "mine"
    deblur("sense M.npy y.npy -o x.npy --overwrite")
    for name in ("M.npy", "y.npy", "x.npy", "."):
        line = f"sense M.npy y.npy --reference x.npy --overwrite -o {name}"
        assert "which this run reads" in deblur(line, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--algorithm admm", "solved by gauss-seidel"),
        ("--regulariser lp:p=0.5 --algorithm zbo", "solved by lp-proximity"),
        ("--regulariser lp:p=0.5,of=framelet", "no method can solve lp of framelet"),
        ("--regulariser none", "needs a regulariser"),
        ("--regulariser shearlet", "for planes"),
        ("--epsilon 1 --sigma 1", "give one"),
        ("--epsilon nan", "must be finite"),
        ("--noise poisson", "gaussian noise"),
        ("-o x.png", "written as one of"),
        ("-o y.npy/x.npy", "is a file"),
    ],
)
def test_bad_settings(deblur, flags, message):
    assert message in deblur(f"sense M.npy y.npy {flags}", status=2).stderr


@pytest.mark.parametrize(
    ("files", "content", "message"),
    [
        ("M.npy bad.npy", np.ones(30), "holds 30 measurements, but M.npy has 16 rows; is the"),
        ("M.npy bad.npy", np.ones((4, 4)), "one row or one column"),
        ("M.npy bad.npy", np.ones(0), "bad.npy"),
        ("M.npy bad.npy", np.ones(16, complex), "not real numbers"),
        ("M.npy bad.npy", np.full(16, 1e200), "rescale"),
        ("bad.npy y.npy", np.ones((16, 3, 2)), "bad.npy: has shape"),
        ("bad.npy y.npy", np.zeros((16, 3)), "bad.npy: is all zeros"),
        ("M.npy y.npy --reference bad.npy", np.ones(5), "bad.npy: holds 5 samples"),
        ("bad.csv y.npy", "1,2\n3,nan\n", "bad.csv: holds nan in row 2, column 2"),
        ("bad.csv y.npy", "1,2\n3\n", "bad.csv, line 2"),
        ("bad.csv y.npy", "", "bad.csv: the file is empty"),
    ],
)
def test_bad_files(deblur, files, content, message):
    if isinstance(content, str):
        Path("bad.csv").write_text(content)
    else:
        np.save("bad.npy", content)
    assert message in deblur(f"sense {files}", status=1).stderr
    assert not Path("restored").exists()
