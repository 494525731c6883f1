"""What an image's values say of the sensor that recorded them."""

import numpy as np


def clipping_level(image: np.ndarray) -> float | None:
    """The brightest value, if pixels pile up there as they do at saturation."""
    values = image[np.isfinite(image)] if image.dtype.kind == "f" else image
    if not values.size:
        return None
    top = values.max()
    at_top = values == top
    if at_top.all():
        return None
    below = values.max(where=~at_top, initial=values.min())
    piled, next_down = np.count_nonzero(at_top), np.count_nonzero(values == below)
    return float(top) if piled >= 3 * next_down + 3 else None
