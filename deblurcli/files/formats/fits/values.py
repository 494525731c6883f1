"""From stored numbers to the values that they mean."""

from typing import Any

import numpy as np

_OFFSET_TYPES = {
    "u1": ("i1", -(2**7)),
    "i2": ("u2", 2**15),
    "i4": ("u4", 2**31),
    "i8": ("u8", 2**63),
}
"""By stored type, the type of the other signedness and the BZERO that stands for it."""


def physical(stored: np.ndarray, header: Any) -> np.ndarray:
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = header.get("BLANK")  # Meant for integers, but met with floats too.
    missing = stored == blank if isinstance(blank, int | float) else np.False_
    if stored.dtype.kind == "f" and missing.any():
        stored, missing = np.where(missing, np.nan, stored), np.False_
    if scale == 1 and not missing.any():
        if zero == 0:
            return stored
        other, offset = _OFFSET_TYPES.get(stored.dtype.str[1:], ("", None))
        if zero == offset:
            return stored.view(other) ^ np.array(offset, other)
    values = np.where(missing, np.nan, stored.astype(np.float64) * scale + zero)
    # Single precision is enough unless the offset dwarfs the steps.
    single = stored.itemsize <= 2 and abs(zero) <= abs(scale) * 2**16
    return values.astype(np.float32) if single else values
