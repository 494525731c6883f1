"""The recipe of the learnt prior. It needs the `training` extra."""

from pathlib import Path

import numpy as np
import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("onnx")

from deblurcli.model.blur import Blur  # noqa: E402
from deblurcli.model.fidelities import SquaredError  # noqa: E402
from deblurcli.model.problem import Problem  # noqa: E402
from deblurcli.priors.learnt import design, graphs, rounds  # noqa: E402
from training.learnt import descent, examples, export, gallery, network  # noqa: E402

PICTURE = Path(__file__).parents[2] / "sample_images" / "truth" / "astronaut.png"


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(gallery, "_COPIES", 1)
    monkeypatch.setattr(gallery, "_KERNELS", 20)


@pytest.mark.parametrize("kind", ["grey", "colour", "linear colour"])
def test_the_shipped_rounds_are_those_that_were_trained(kind, tmp_path, monkeypatch):
    torch.manual_seed(0)
    net, rng = network.Network(), np.random.default_rng(3)
    with torch.no_grad():
        net.planner.last.weight.normal_(0, 0.3)
        for each in net.rounds:
            each.exit.weight *= 10
        batch = examples.make_batch(gallery.Gallery([PICTURE], rng), rng, 64, 1, kind)
        expected = net(batch)[-1][0].numpy()
    monkeypatch.setattr(graphs, "FOLDER", tmp_path)
    taps = np.fft.fftshift(np.fft.irfft2(batch.spectrum[0, 0].numpy()))
    data, seen, clipped, noise, pilot, known = (
        getattr(batch, name)[0].numpy()
        for name in ("data", "seen", "clipped", "noise", "pilot", "features")
    )
    blur = Blur(taps[None, None], (64, 64), "periodic", np.float32)
    problem = Problem(blur, SquaredError(data, seen, clipped=clipped), (), None)
    evidence = rounds.Evidence(noise, seen, known, 1.0 if batch.linear else None)
    x = rounds.run_network(problem, pilot, evidence, export.export(net, tmp_path).stem)
    shown = np.sign(x + design.BLACK) * np.sqrt(np.abs(x + design.BLACK)) if batch.linear else x
    moved = np.abs(expected - network.shown(batch.pilot, batch.linear)[0].numpy()).mean()
    assert np.abs(shown - expected).mean() < 0.01 * moved


def test_a_resumed_run_ends_where_an_unbroken_one_does(tmp_path, monkeypatch):
    monkeypatch.setattr(descent, "_SAVE_EVERY", 1)
    whole = descent.train([PICTURE], tmp_path / "whole.pt", 3, 0)
    step, calls = descent._backpropagate, iter([False, False, True, False])

    def interrupted(*arguments):
        if next(calls):
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(descent, "_backpropagate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        descent.train([PICTURE], tmp_path / "pieces.pt", 3, 0)
    resumed = descent.train([PICTURE], tmp_path / "pieces.pt", 3, 0)
    assert all(map(torch.equal, whole.parameters(), resumed.parameters()))
