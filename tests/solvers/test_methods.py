"""What users of a named method can rely on, apart from reaching the optimum."""

from itertools import islice

import numpy as np
import pytest
from scipy import ndimage
from skimage import restoration

from deblurcli import DeblurError, restore
from deblurcli.psf.models import shapes
from deblurcli.solvers.table import METHODS
from tests import oracles
from tests.solvers.conic import Case

KERNEL = shapes.gaussian(1, 5)
TRUTH = oracles.blocks((24, 28))
NOISY = ndimage.convolve(TRUTH, KERNEL) + np.random.default_rng(0).normal(0, 2, TRUTH.shape)
L2_TV = {"fidelity": "l2", "regulariser": "tv:weight=0.5"}


@pytest.mark.parametrize("algorithm", METHODS)
class TestEveryMethod:
    def test_dark_images_stay_finite_and_dark(self, algorithm):
        square = ndimage.convolve(np.pad(np.full((8, 8), 200.0), 12), KERNEL)
        counts = np.pad(np.random.default_rng(0).integers(0, 4, (8, 8)), 12)
        for image in (square, counts, 0 * square):
            restored = restore(image, KERNEL, algorithm=algorithm, max_iter=150).image
            assert np.isfinite(restored).all()
            assert np.abs(restored[:5]).max() <= 0.03 * image.max()

    def test_a_point_returns_to_its_place(self, algorithm):
        kernel, point = np.array([[4, 0, 0, 0], [2, 1, 1, 2]]) / 10, np.zeros((17, 18))
        point[7, 11] = 1000
        image = restore(ndimage.convolve(point, kernel), kernel, algorithm=algorithm, max_iter=150)
        assert np.unravel_index(image.image.argmax(), point.shape) == (7, 11)

    def test_default_steps_follow_the_scale(self, algorithm):
        plain, tiny = (
            restore(scale * NOISY, KERNEL, algorithm=algorithm, max_iter=12, tol=0).image / scale
            for scale in (1, 2.0**-40)
        )
        np.testing.assert_allclose(tiny, plain, atol=0.05)

    def test_the_record_repeats_the_run(self, algorithm):
        first = restore(NOISY, KERNEL, algorithm=algorithm, max_iter=5)
        assert "auto" not in first.preset.algorithm.model_dump(exclude={"type"}).values()
        assert not [warning for warning in first.warnings if "proven" in warning]
        np.testing.assert_array_equal(
            restore(NOISY, KERNEL, preset=first.preset).image, first.image
        )


@pytest.mark.parametrize(
    ("algorithm", "condition"),
    [
        ("gauss-seidel:beta=1,gamma=2", "gamma/beta ≤ 1; it is 2"),
        ("jacobi:beta=1,alpha=0.2", "alpha·beta·‖A‖² ≤ 1"),
        ("chambolle-pock:tau=1,sigma=0.2", "sigma·tau·‖A‖² ≤ 1"),
        ("zbo:beta=1,alpha1=1.5", "alpha1·beta < 1"),
        ("fista:step=1.5", "step ≤ 1; it is 1.5"),
        ("fp2o:lambda=0.001", "lambda·‖B‖² ≤ 0.004"),
        ("admm:relaxation=2", "relaxation < 2"),
    ],
)
def test_an_unproven_setting_gets_its_condition(algorithm, condition):
    result = restore(NOISY, KERNEL, algorithm=algorithm, max_iter=2, **L2_TV)
    assert any(condition in warning for warning in result.warnings)


def test_steps_far_too_long_are_a_failure():
    with pytest.raises(DeblurError, match="diverged"):
        restore(NOISY, KERNEL, algorithm="jacobi:beta=1,alpha=50,gamma=50", **L2_TV)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithm": "plad", "fidelity": "l2"}, "needs the kl fidelity.*split-bregman"),
        ({"algorithm": "fp2o", "bounds": "0,255"}, "bounds.*chambolle-pock"),
        ({"algorithm": "admm", "regulariser": "lp:p=0.5"}, "solved by auto, lp-proximity$"),
        ({"algorithm": "richardson-lucy", "regulariser": "tv"}, "regulariser tv.*pidal"),
        ({"algorithm": "split-bregman", "regulariser": ["tv", "haar", "framelet"]}, "1 or 2"),
    ],
)
def test_a_refusal_names_the_methods_that_can(settings, message):
    with pytest.raises(DeblurError, match=message):
        restore(NOISY, KERNEL, **settings)


def test_gauss_seidel_is_its_published_recursion():
    case, beta, weight = Case(boundary="symmetric"), 3, 1.5
    M, B = case.blur, np.vstack(oracles.differences(case.scene, "symmetric"))
    a1, a2, b = 0.9 / beta, 1 / (8 * beta), case.data[0]
    x, u, v = b, np.zeros(len(M)), np.zeros(len(B))
    _, steps = case.steps(f"gauss-seidel:beta={beta},alpha1={a1},alpha2={a2}")
    for step in islice(steps, 6):
        u = (u + a1 * (M @ (x - beta * (M.T @ u + B.T @ v)) - b)) / (1 + a1)
        pairs = (v + a2 * B @ (x - beta * (M.T @ u + B.T @ v))).reshape(2, -1)
        v = (pairs / np.maximum(1, np.hypot(*pairs) / weight)).ravel()
        x = x - beta * (M.T @ u + B.T @ v)
        np.testing.assert_allclose(step.x.ravel(), x)


def test_fista_is_the_published_shrinkage_for_a_sum_of_absolute_values():
    case = Case(boundary="periodic", terms=("l1",))
    M, b, weight = case.blur, case.data[0], case.weight("l1")
    x, y, t, L = b, b, 1, np.linalg.norm(M, 2) ** 2
    for step in islice(case.steps("fista:monotone=false")[1], 8):
        v = y - M.T @ (M @ y - b) / L
        new, later = np.sign(v) * np.maximum(abs(v) - weight / L, 0), 0.5 + np.hypot(0.5, t)
        x, y, t = new, new + (t - 1) / later * (new - x), later
        np.testing.assert_allclose(step.x.ravel(), x)


def test_fista_never_raises_the_objective_even_with_a_rough_prox():
    def rises(monotone):
        problem, steps = Case(bounded=True).steps(f"fista:inner=1,monotone={monotone}")
        return np.diff([problem.objective(step.x) for step in islice(steps, 100)]).max()

    assert rises("true") < 1e-9 < 1e-3 < rises("false")


def test_richardson_lucy_is_scikit_images_away_from_the_border():
    image = np.random.default_rng(0).poisson(oracles.blocks((60, 60))).astype(float)
    expected = restoration.richardson_lucy(image, KERNEL, 4, clip=False)
    ours = restore(image, KERNEL, algorithm="richardson-lucy", max_iter=4).image
    np.testing.assert_allclose(ours[18:-18, 18:-18], expected[18:-18, 18:-18], rtol=1e-3)


def test_acceleration_reaches_the_likelihood_sooner():
    def likelihood(algorithm, steps):
        return restore(NOISY, KERNEL, algorithm=algorithm, max_iter=steps).objective

    assert likelihood("richardson-lucy:accelerate=true", 25) < likelihood("richardson-lucy", 75)


def test_wiener_is_scikit_images():
    expected = restoration.wiener(NOISY, KERNEL, 0.02, reg=np.ones((1, 1)), clip=False)
    settings = {"regulariser": "tikhonov:weight=0.02", "boundary": "periodic"}
    np.testing.assert_allclose(
        restore(NOISY, KERNEL, algorithm="wiener", **settings).image, expected
    )


@pytest.mark.parametrize("term", ["p=0,of=gradients", "p=0.5,of=gradients", "p=0.8,of=framelet"])
def test_the_engine_settles_on_lp_and_beats_the_input(term):
    result = restore(NOISY, KERNEL, regulariser=f"lp:{term}")
    assert result.stop_reason == "tolerance"
    assert oracles.psnr(result.image, TRUTH) > oracles.psnr(NOISY, TRUTH) + 4


def test_a_grid_of_kernels_restores_each_region():
    left, right = shapes.gaussian(1.2, 7), shapes.motion(5, 0)
    blurred = np.hstack(
        [ndimage.convolve(TRUTH, left)[:, :14], ndimage.convolve(TRUTH, right)[:, 14:]]
    )
    row = ["gaussian:sigma=1.2,size=7", "motion:length=5"]
    settings = {"fidelity": "l2", "regulariser": "tv:weight=0.02"}
    right_way, swapped = (
        oracles.psnr(restore(blurred, {"type": "grid", "kernels": [r]}, **settings).image, TRUTH)
        for r in (row, row[::-1])
    )
    assert right_way > 35 > 20 > swapped
