"""The second-order priors."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage, optimize

from deblurcli import restore
from deblurcli.model.curvature import Hessian, InnerHessian, Roughness
from deblurcli.model.operators import Gradient
from deblurcli.solvers.fast.roots import roughness_of
from tests.faults import gain

WIDTHS, KERNEL = (1.5, 1.3, 1.3), "gaussian:sigma=1.3,sigma_z=1.5"


def photographed(light, seed=0):
    rng = np.random.default_rng(seed)
    photons = rng.poisson(ndimage.gaussian_filter(light, WIDTHS, axes=(-3, -2, -1)))
    return 2 * photons + rng.normal(300, 3, light.shape)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("scales", [(1.0, 0.8), (0.4, 1.0, 1.0)])
def test_the_compiled_derivative_is_that_of_the_definition(scales, periodic):
    rng, prior = np.random.default_rng(0), Roughness(0.7, 0.3, 0.5, 0, Gradient(scales, periodic))
    u, move = 1 + rng.random((2, 2, *(4, 5, 6)[-len(scales) :]))
    value, slope = roughness_of(prior, u)
    assert value == pytest.approx(prior.value(u**2))
    ahead, behind = (prior.value((u + sign * 1e-5 * move * (move > 1.5)) ** 2) for sign in (1, -1))
    assert np.vdot(slope, move * (move > 1.5)) == pytest.approx((ahead - behind) / 2e-5, rel=1e-5)
    hessian = InnerHessian(Hessian(prior.gradient))
    y = rng.random(hessian.apply(u).shape)
    assert np.vdot(hessian.apply(u), y) == pytest.approx(np.vdot(u, hessian.adjoint(y)))


def test_roughness_reaches_the_minimum_that_scipy_finds():
    rng, kernel = np.random.default_rng(0), np.outer([1, 2, 1], [1, 2, 1]) / 16
    counts = rng.poisson(rng.uniform(20, 90, (10, 10))).astype(float)
    prior = Roughness(0.5, 0.2, 0.4, 5, Gradient((1.0, 1.0), True))

    def objective(x):
        mean = ndimage.convolve(x.reshape(10, 10), kernel, mode="wrap")
        return np.sum(mean - counts * np.log(mean)) + prior.value(x.reshape(1, 10, 10))

    terms = {"fidelity": "kl", "regulariser": "roughness:weight=0.5,slope=0.2,knee=0.4,dark=5"}
    ours = restore(counts, kernel, boundary="periodic", precision="float64", tol=1e-8, **terms)
    theirs = optimize.minimize(objective, counts.ravel(), bounds=[(6, None)] * 100, tol=1e-13)
    assert objective(ours.image) <= theirs.fun + 1e-3
    np.testing.assert_allclose(ours.image.ravel(), theirs.x, atol=0.3)


@pytest.mark.parametrize("boundary", ["zero", "symmetric"])
def test_hessian_reaches_the_conic_optimum(boundary):
    image, taps = 100 * np.random.default_rng(0).random((8, 8)), np.array([1, 2, 1]) / 4
    line = ndimage.convolve1d(
        np.eye(8), taps, 0, mode="constant" if boundary == "zero" else "reflect"
    )
    first, second = np.zeros((2, 8, 8))
    first[:-1], second[1:-1] = np.diff(np.eye(8), axis=0), np.diff(np.eye(8), 2, axis=0)
    x = cp.Variable((8, 8))
    parts = (second @ x, x @ second.T, 2**0.5 * first @ x @ first.T)
    bends = cp.norm(cp.vstack([cp.vec(part, "C") for part in parts]), 2, axis=0)
    cp.Problem(
        cp.Minimize(cp.sum_squares(line @ x @ line.T - image) / 2 + 2 * cp.sum(bends))
    ).solve()
    limits = {"precision": "float64", "tol": 1e-9, "max_iter": 5000, "boundary": boundary}
    ours = restore(
        image, np.outer(taps, taps), fidelity="l2", regulariser="hessian:weight=2", **limits
    )
    np.testing.assert_allclose(ours.image, x.value, atol=0.05)


def test_a_high_pedestal_does_not_weaken_the_prior():
    rng = np.random.default_rng(0)
    light = ndimage.gaussian_filter(np.kron(rng.random((4, 4)), np.ones((32, 32))), 2)
    image = rng.normal(ndimage.gaussian_filter(light, 2), 1.5)

    def gained(offset):
        result = restore(image + offset, "gaussian:sigma=2", preset="microscopy", strength=0.99)
        return gain(image, result.image - offset, light)

    assert gained(20_000) > gained(10) - 1


def test_texture_beats_tv_and_no_light_is_negative():
    rng = np.random.default_rng(1)
    outline, grain = (ndimage.gaussian_filter(rng.normal(size=(16, 64, 64)), s) for s in (5, 1.5))
    light = ndimage.gaussian_filter(80.0 * (outline > 0), 0.7) * np.exp(0.4 * grain / grain.std())
    seen = photographed(light)
    ours, tv, best = (restore(seen, KERNEL, preset=p) for p in ("microscopy", "fast", "best"))
    assert ours.preset.regulariser[0].dark == pytest.approx(300, abs=3)
    assert ours.image.min() >= ours.preset.regulariser[0].dark - 1e-3
    assert gain(tv.image, ours.image, 300 + 2 * light) > 0.3
    assert [term.type for term in best.preset.regulariser] == ["roughness"]


def test_spots_stay_proportional_through_a_fading_time_lapse():
    light, fluxes = np.full((12, 48, 48), 2.0), np.array([2e3, 5e3, 2e4, 8e4])
    places = [(y, x) for y in (12, 36) for x in (12, 36)]
    light[6, *np.transpose(places)] += fluxes
    fading = np.array([1, 0.6, 0.3])
    frames = restore(photographed(fading[:, None, None, None] * light), KERNEL, preset="microscopy")
    for frame, share in zip(frames.image, fading, strict=True):
        above = frame - np.median(frame)
        found = [above[:, y - 5 : y + 6, x - 5 : x + 6].sum() for y, x in places]
        np.testing.assert_allclose(found, 2 * share * fluxes, rtol=0.06, atol=400)


def test_a_kernel_that_misses_the_data_gives_a_smoother_result_and_a_doubt():
    light = 2e4 * ndimage.binary_dilation(np.random.default_rng(0).random((12, 32, 32)) < 0.004)
    seen, wrong = photographed(light + 50), "gaussian:sigma=2,sigma_z=2"
    keys = {"preset": "microscopy", "noise": "poisson:gain=2,offset=300,sigma=3", "axes": "ZYX"}
    right, tempered = (restore(seen, kernel, **keys) for kernel in (KERNEL, wrong))
    assert not any("misses the data by" in warning for warning in right.warnings)
    assert tempered.verdict == "doubtful"
    assert "misses the data by" in tempered.warnings[0]
    trusting = restore(seen, wrong, fidelity="kl", **keys)
    assert gain(trusting.image, tempered.image, 2 * light + 400) > 1
