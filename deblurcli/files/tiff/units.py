"""Lengths as microscopy files name them."""

import math
from typing import Any

_MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer"), 1.0),
    **{"pm": 1e-6, "å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6},
    **dict.fromkeys(("in", "inch"), 25400.0),
}


def micrometres(lengths: dict[str, tuple[Any, Any]]) -> dict[str, float]:
    """Convert (value, unit) pairs, leaving out those that are not positive lengths."""
    converted = {}
    for axis, (value, unit) in lengths.items():
        try:
            length = float(value) * _MICROMETRES[str(unit).lower()]
        except (KeyError, TypeError, ValueError):
            continue
        if 0 < length < math.inf:
            converted[axis] = length
    return converted
