from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

from deblurcli import DeblurError, restore
from tests import oracles
from tests.faults import gain

REAL = Path(__file__).parents[3] / "shared" / "data" / "real"


@pytest.mark.parametrize("compiled", [True, False])
def test_tv_is_weighted_by_the_voxel_spacing(compiled):
    rng, shape = np.random.default_rng(0), (5, 6, 5)
    kernel = rng.random((5, 2, 5))
    kernel /= kernel.sum()
    blur = oracles.matrix(lambda v: oracles.convolve(v, kernel, "replicate"), shape)
    data = blur @ oracles.blocks(shape).ravel() + rng.normal(0, 2, len(blur))
    x = cp.Variable(len(blur))
    z, y, across = (d @ x for d in oracles.differences(shape, "replicate"))
    tv = cp.sum(cp.norm(cp.vstack([z / 3, y, across]), 2, axis=0))
    best = oracles.minimum(cp.sum_squares(blur @ x - data) / 2 + 0.5 * tv)
    settings = {"fidelity": "l2", "regulariser": "tv:weight=0.5", "boundary": "replicate"}
    result = restore(
        data.reshape(shape),
        kernel,
        spacing=[0.3, 0.1, 0.1],
        algorithm=f"auto:compiled={compiled}",
        tol=0,
        max_iter=1500,
        **settings,
    )
    assert result.objective == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("algorithm", ["auto", "richardson-lucy"])
def test_a_stack_is_restored_as_a_volume_with_a_psf_of_its_own_size(algorithm):
    truth = oracles.blocks((16, 32, 32))
    point = np.zeros(truth.shape)
    point[8, 16, 16] = 1
    psf = ndimage.gaussian_filter(point, (1.5, 1, 1)) + 1e-7
    counts = np.random.default_rng(0).poisson(10 * ndimage.gaussian_filter(truth, (1.5, 1, 1)))
    result = restore(counts, psf, algorithm=algorithm)
    assert oracles.psnr(result.image / 10, truth) > oracles.psnr(counts / 10, truth) + 2


def cone(slope):
    """A PSF that widens by so many pixels with each plane from the focus."""
    z, y, x = np.ogrid[-7:8, -10:11, -10:11]
    variance = 1 + (slope * z) ** 2
    taps = np.exp(-(x**2 + y**2) / (2 * variance)) / variance
    return taps / taps.sum()


def rods(height, psf):
    """Thin rods on a dim ground, and their counts."""
    light = np.zeros((16, 48, 48))
    light[8, 9:40, 6::12] = height
    return 10 + light, np.random.default_rng(0).poisson(10 + signal.fftconvolve(light, psf, "same"))


def test_an_inexact_psf_does_not_erase_the_bright_objects_of_a_volume():
    truth, counts = rods(1e5, cone(0.6))
    assert gain(counts, restore(counts, cone(0.5), preset="microscopy").image, truth) > 10.2


def test_a_sound_volume_is_not_doubted_on_weak_evidence():
    truth, counts = rods(3e3, cone(0.5))
    result = restore(counts, cone(0.5), preset="fast")
    assert gain(counts, result.image, truth) > 1
    assert result.verdict == "good"


def test_a_pilot_that_fitted_a_gross_error_is_not_built_upon():
    points = np.random.default_rng(0).random((16, 48, 48)) < 0.002
    truth = 50 + 2e4 * ndimage.binary_dilation(points)
    counts = np.random.default_rng(1).poisson(ndimage.gaussian_filter(truth, (1.5, 1.3, 1.3)))
    keys = {"preset": "microscopy", "noise": "poisson:gain=1,offset=0,sigma=0"}
    result = restore(counts, "gaussian:sigma=1.95,sigma_z=2.25", **keys)
    assert gain(counts, result.image, truth) > -3


def test_a_volume_kernel_needs_a_stack():
    with pytest.raises(DeblurError, match="kernel is a volume"):
        restore(np.ones((9, 9)), "gaussian:sigma=1,sigma_z=2")


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the shared data")
def test_hollow_bars():
    data, psf, truth = (
        tifffile.imread(REAL / f"bars25_synthetic_{part}.tif") for part in ("data", "psf", "truth")
    )
    done = restore(data, psf, preset="microscopy")
    assert np.corrcoef(done.image.ravel(), truth.ravel())[0, 1] > 0.9
    assert not done.warnings
