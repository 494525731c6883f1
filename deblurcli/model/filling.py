"""A first guess for missing pixels."""

import numpy as np


def fill(image: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Replace missing pixels, in place, by the mean of the nearest known ones."""
    if not missing.any():
        return image
    from scipy.ndimage import uniform_filter

    image[missing] = 0
    for channel, gaps in zip(image, missing, strict=True):
        gaps, size = gaps.copy(), 3
        while gaps.any() and not gaps.all():
            cover = uniform_filter((~gaps).astype(image.dtype), size, mode="constant")
            reached = gaps & (cover > 0.5 / size**gaps.ndim)
            sums = uniform_filter(channel, size, mode="constant")
            channel[reached] = sums[reached] / cover[reached]
            gaps &= ~reached
            size = 2 * size - 1
    return image
