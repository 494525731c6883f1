from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import tifffile
from scipy import ndimage

from deblurcli import DeblurError, restore
from tests import oracles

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
