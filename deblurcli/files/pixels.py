"""Conversions between pixel types."""

import numpy as np
from numpy.typing import DTypeLike


def cast(image: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """The same values in another type: rounded and clipped, never stretched or wrapped."""
    target: np.dtype = np.dtype(dtype)
    if image.dtype == target:
        return image
    if target.kind == "f":
        largest = np.finfo(target).max
        with np.errstate(over="ignore"):
            result = image.astype(target)
        return result.clip(-largest, largest, out=result, where=np.isfinite(image))
    limits = np.iinfo(target)
    if image.dtype.kind in "iu":
        own = np.iinfo(image.dtype)
        return image.clip(max(limits.min, own.min), min(limits.max, own.max)).astype(target)
    values = np.rint(image, dtype=np.result_type(image.dtype, target, np.float32))
    values[np.isnan(values)] = 0
    # As a float the largest 64-bit integer rounds up, out of range, so the top is set apart.
    top = values >= limits.max
    values[top] = 0
    result = np.maximum(values, limits.min, out=values).astype(target)
    result[top] = limits.max
    return result


def full_scale(dtype: DTypeLike) -> float:
    """The value of white, or of opaque, by convention."""
    return float(np.iinfo(dtype).max) if np.dtype(dtype).kind in "iu" else 1.0
