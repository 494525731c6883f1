"""The compiled patch loops against their definitions in NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from deblurcli.priors.patches.denoiser import SPARE, Denoiser
from deblurcli.priors.patches.filtering import SIDE
from deblurcli.runtime.threads import limit_threads


def images(shape):
    rng = np.random.default_rng(0)
    pilot = rng.normal(50, 3, shape).astype(np.float32)
    return pilot, pilot + rng.normal(0, 1, shape).astype(np.float32)


@pytest.mark.parametrize("radius", [3, 11])
def test_groups_are_the_nearest_patches_in_the_window(radius):
    guide, _ = images((1, 29, 37))
    denoiser = Denoiser(guide.shape, 16, 5, radius)
    denoiser.regroup(guide, 2)
    patches = sliding_window_view(guide[0], (SIDE, SIDE))
    y, x = np.indices(patches.shape[:2])
    for (row, column), _ in np.ndenumerate(denoiser.groups[..., 0]):
        top, left = denoiser.tops[row], denoiser.lefts[column]
        distances = np.square(patches - patches[top, left]).sum((2, 3))
        window = np.maximum(abs(y - top), abs(x - left)) <= radius
        found = distances[np.divmod(denoiser.groups[row, column], 37 + SPARE)]
        np.testing.assert_allclose(found, np.sort(distances[window])[:16], rtol=1e-5)


@pytest.mark.parametrize("size", [16, 32, 48])
@pytest.mark.parametrize("shape", [(1, 70, 23), (1, 6, 6)])
def test_filtering_is_the_wiener_filter_of_each_group(shape, size):
    pilot, noisy = images(shape)
    denoiser = Denoiser(shape, size, 4, 5)
    denoiser.regroup(pilot, 1)
    sums, weights = np.zeros((2, *shape[1:]))
    for group in denoiser.groups.reshape(-1, size):
        boxes = [
            np.s_[y : y + SIDE, x : x + SIDE]
            for y, x in zip(*np.divmod(group, shape[2] + SPARE), strict=True)
        ]
        X, Y = (
            np.array([image[0][box].ravel() for box in boxes], float) for image in (pilot, noisy)
        )
        U, singular, _ = np.linalg.svd(X - X.mean(), full_matrices=False)
        keep = U * (singular**2 / (singular**2 + SIDE**2)) @ U.T
        estimates = keep @ (Y - Y.mean()) + Y.mean()
        for box, estimate, own in zip(boxes, estimates, np.diag(keep), strict=True):
            sums[box] += estimate.reshape(SIDE, SIDE) / (own + 1 / size)
            weights[box] += 1 / (own + 1 / size)
    np.testing.assert_allclose(denoiser.denoise(noisy, pilot)[0], sums / weights, atol=2e-3)


def test_the_number_of_threads_changes_no_bit(eager_threads):
    pilot, noisy = images((3, 200, 120))
    results = set()
    for threads in (1, 3, None):
        limit_threads(threads)
        denoiser = Denoiser(pilot.shape, 16, 5, 6)
        denoiser.regroup(pilot, 0)
        results.add(denoiser.denoise(noisy, pilot).tobytes())
    assert len(results) == 1
