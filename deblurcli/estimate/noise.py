"""The noise level of an image."""

import numpy as np


def noise_sigma(image: np.ndarray) -> float:
    """From the median size of the finest detail, which blur leaves to the noise."""
    detail, gain = image.astype(np.float64), 1.0
    for axis in range(1, image.ndim):
        if image.shape[axis] > 2:
            detail, gain = np.diff(detail, 2, axis), gain * 6
    detail = detail[np.isfinite(detail) & (detail != 0)]
    return float(1.4826 * np.median(np.abs(detail)) / np.sqrt(gain)) if detail.size else 0.0
