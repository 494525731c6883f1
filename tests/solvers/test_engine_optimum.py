import cvxpy as cp
import numpy as np
import pytest

from deblurcli.model.psf import Psf
from deblurcli.pipeline.choose import choose
from deblurcli.pipeline.observation import observe
from deblurcli.pipeline.problem import build_problem
from deblurcli.settings.load import load_preset
from deblurcli.solvers.driver import solve
from deblurcli.solvers.table import iterate
from tests import oracles

SHAPE = (9, 10)
KERNEL = np.array([[1, 2, 0, 1], [1, 6, 3, 0], [0, 2, 3, 1]]) / 20
MODELS = {
    "l2": ("l2", None, 1.5),
    "l1": ("l1", None, 0.15),
    "huber": ("huber:delta=2", 2, 0.5),
    "ball": ("ball:radius=35", 35, 1),
    "kl": ("kl:background=2", 2, 0.03),
}


@pytest.mark.parametrize("plain", [True, False], ids=["plain", "colour-masked-bounded"])
@pytest.mark.parametrize("boundary", oracles.BOUNDARIES)
@pytest.mark.parametrize("name", MODELS)
def test_reaches_the_conic_optimum_in_float32(name, boundary, plain):
    spec, level, weight = MODELS[name]
    rng, channels = np.random.default_rng(0), 1 if plain else 2
    scene = oracles.scene_shape(SHAPE, KERNEL, boundary)
    blur = oracles.matrix(lambda x: oracles.convolve(x, KERNEL, boundary), scene)
    truth = np.stack(
        [oracles.blocks(scene, seed).clip(30, 170).ravel() for seed in range(channels)]
    )
    data = truth @ blur.T + rng.normal(0, 2.5, (channels, len(blur)))
    seen = np.flatnonzero(rng.random(len(blur)) < (1 if plain else 0.8))

    x = cp.Variable(truth.shape)
    cost, constraints = oracles.misfit(name, x @ blur[seen].T, data[:, seen], level)
    cost += weight * oracles.total_variation(x, scene, boundary, isotropic=plain)
    best = oracles.minimum(cost, constraints + ([] if plain else [x >= 30, x <= 170]))

    plane = np.full(data.shape, np.nan, np.float32)
    plane[:, seen] = data[:, seen]
    plane = plane.reshape(channels, *SHAPE)
    settings = {
        "fidelity": spec,
        "regulariser": f"tv:weight={weight},isotropic={plain}",
        "boundary": boundary,
        "bounds": "none" if plain else "30,170",
    }
    preset = choose(load_preset(None, settings), plane)
    problem = build_problem(observe(plane, preset.fidelity), Psf(KERNEL[None, None]), preset)
    ours = solve(problem, iterate(problem, preset.algorithm), 0, 4000).x
    assert ours.dtype == np.float32
    x.value = ours.reshape(truth.shape)
    assert cost.value == pytest.approx(best, rel=1e-4)
    assert all(constraint.violation() <= 1e-4 * level for constraint in constraints)
