"""The sRGB transfer curve of IEC 61966-2-1, on values whose white is `white`."""

import numpy as np


def to_linear(values: np.ndarray, white: float) -> np.ndarray:
    v = values / white
    return white * np.where(v > 0.04045, ((np.maximum(v, 0) + 0.055) / 1.055) ** 2.4, v / 12.92)


def to_srgb(values: np.ndarray, white: float) -> np.ndarray:
    v = values / white
    return white * np.where(v > 0.0031308, 1.055 * np.maximum(v, 0) ** (1 / 2.4) - 0.055, 12.92 * v)


def slope(values: np.ndarray, white: float) -> np.ndarray:
    """Of `to_linear`."""
    v = values / white
    return np.where(
        v > 0.04045, 2.4 / 1.055 * ((np.maximum(v, 0) + 0.055) / 1.055) ** 1.4, 1 / 12.92
    )
