import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage


@pytest.fixture
def scene(tmp_path):
    """Write a small image of blocks, blurred by a Gaussian of sigma 1.5 unless `sharp`."""

    def write(name, sharp=False):
        rng = np.random.default_rng(0)
        image = np.kron(rng.uniform(40, 210, (5, 6)), np.ones((8, 8)))
        if not sharp:
            image = ndimage.gaussian_filter(image, 1.5) + rng.normal(0, 1, image.shape)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        iio.imwrite(path, image.round().astype(np.uint8))
        return path

    return write
