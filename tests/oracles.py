"""Independent statements of the model, from SciPy, cvxpy and the definitions."""

import cvxpy as cp
import numpy as np
from scipy import ndimage, signal

MODES = {"symmetric": "reflect", "periodic": "wrap", "replicate": "nearest", "zero": "constant"}
BOUNDARIES = ["unknown", *MODES]


def convolve(scene, kernel, boundary):
    if boundary == "unknown":
        return signal.convolve(scene, kernel, "valid", method="direct")
    return ndimage.convolve(scene, kernel, mode=MODES[boundary])


def scene_shape(shape, kernel, boundary):
    return tuple(np.add(shape, kernel.shape) - 1) if boundary == "unknown" else shape


def matrix(function, shape):
    """The matrix of a linear function of arrays of this shape."""
    units = np.eye(int(np.prod(shape)))
    return np.stack([np.ravel(function(unit.reshape(shape))) for unit in units], axis=1)


def differences(shape, boundary):
    """One matrix of forward differences for each axis."""

    def along(axis):
        end = [0] if boundary == "periodic" else [-1]
        return matrix(lambda x: np.diff(x, axis=axis, append=x.take(end, axis)), shape)

    return [along(axis) for axis in range(len(shape))]


def total_variation(x, shape, boundary, isotropic=True):
    """Of a cvxpy variable shaped (channels, pixels)."""
    parts = [x @ d.T for d in differences(shape, boundary)]
    groups = [cp.vstack(parts)] if isotropic else parts
    return sum(cp.sum(cp.norm(group, 2, axis=0)) for group in groups)


def misfit(name, y, b, level):
    """A fidelity as (cost, constraints). `level` is its delta, radius or background."""
    match name:
        case "l2":
            return cp.sum_squares(y - b) / 2, []
        case "l1":
            return cp.sum(cp.abs(y - b)), []
        case "huber":
            return cp.sum(cp.huber(y - b, level)) / 2, []
        case "ball":
            return 0, [cp.norm(cp.vec(y - b, order="C")) <= level]
    return cp.sum(cp.kl_div(b, y + level)), []


def minimum(cost, constraints=()):
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    problem.solve(solver=cp.CLARABEL)
    assert problem.status.startswith("optimal")
    return problem.value


def blocks(shape, seed=0):
    """A piecewise-constant scene between 20 and 200."""
    rng = np.random.default_rng(seed)
    coarse = rng.uniform(20, 200, [-(-n // 4) for n in shape])
    return np.kron(coarse, np.ones([4] * len(shape)))[tuple(map(slice, shape))]


def psnr(image, truth, peak=255):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(image, float) - truth) ** 2))
