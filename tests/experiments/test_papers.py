from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

from deblurcli.errors import InputError
from deblurcli.experiments import dense, dissertation, oconnor, poisson, zhu
from deblurcli.experiments.experiment import Request
from deblurcli.experiments.published import Figures, Pair, deviations
from deblurcli.experiments.scene import load_scene
from deblurcli.pipeline.choice import check_preset
from deblurcli.pipeline.degradation import check_degradable
from deblurcli.settings.loader import load_preset
from deblurcli.settings.shipped import paper_names

CAMERAMAN = Path(__file__).parents[3] / "shared/data/classic/cameraman256.png"
ON_IMAGES = [each for m in (dissertation, poisson, zhu, oconnor) for each in m.EXPERIMENTS]
needs_cameraman = pytest.mark.skipif(not CAMERAMAN.exists(), reason="Cameraman is not shipped")


@pytest.mark.parametrize("name", [name for name in paper_names() if load_preset(name).kernel])
def test_a_papers_image_preset_serves_run_and_degrade(name):
    preset = load_preset(name)
    check_preset(preset)
    check_degradable(preset)


@pytest.mark.parametrize("experiment", ON_IMAGES, ids=lambda each: each.name)
def test_every_experiment_runs(experiment, tmp_path):
    iio.imwrite(tmp_path / "small.png", load_scene(Request()).pixels[::8, ::8])
    outcome = experiment.run(Request(tmp_path / "small.png", trials=2, max_iter=3))
    assert all(row["iterations"] == 3 for row in outcome.tables[0].records())
    assert "comparable with the paper's only if" in outcome.notes[0]


@needs_cameraman
@pytest.mark.parametrize("table", dissertation.EXPERIMENTS, ids=lambda each: each.name)
def test_the_dissertations_tables_are_as_near_as_the_manual_says(table):
    for row in table.run(Request(CAMERAMAN)).tables[0].records():
        assert round(abs(row["psnr"] - row["published psnr"]), 2) <= 0.24
        assert row["iterations"] == pytest.approx(row["published iterations"], rel=0.06)


@needs_cameraman
def test_the_poisson_table_is_as_near_as_the_manual_says():
    for row in poisson.EXPERIMENTS[0].run(Request(CAMERAMAN)).tables[0].records():
        assert round(abs(row["snr"] - row["published snr"]), 2) <= 0.12


def test_the_dense_problem_is_solved_to_the_conic_optimum(monkeypatch):
    cp = pytest.importorskip("cvxpy")
    monkeypatch.setattr(dense, "_SIZE", 120)
    form, x = dense.random_form(120), cp.Variable(120)
    A = sum(part.apply(np.eye(120)) for part in form.parts)
    best = cp.Problem(cp.Minimize(cp.norm(x) + cp.norm1(A @ x - form.g.g.data) / 100)).solve()
    for row in dense.EXPERIMENTS[0].run(Request(max_iter=100)).tables[0].records():
        assert row["objective"] == pytest.approx(best, rel=1e-3)


def test_rows_far_from_the_paper_are_named():
    pairs = [
        Pair("near", Figures(100, 20), Figures(101, 20.1)),
        Pair("far", Figures(150, 19), Figures(100, 20)),
    ]
    _, quality, count = deviations(pairs, Request(Path("theirs.png")), 0.4)
    assert quality.endswith("paper: far (-1.00 dB).")
    assert count.endswith("iterations: far (+50%).")


@pytest.mark.parametrize(
    ("pixels", "cause"),
    [(np.eye(8), "too small"), (np.ones((40, 40)), "flat"), (-np.eye(40), "negative")],
)
def test_an_unfit_image_is_refused_by_name(tmp_path, pixels, cause):
    np.save(tmp_path / "unfit.npy", pixels)
    with pytest.raises(InputError, match=rf"unfit\.npy.*{cause}"):
        load_scene(Request(tmp_path / "unfit.npy"))
