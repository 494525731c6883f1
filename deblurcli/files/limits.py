"""Checks of what a header claims, made before any pixel is decoded."""

import math
import sys
from collections.abc import Sequence

from deblurcli.errors import InputError

MAX_VALUES = 200_000_000_000
"""Pixels times channels, planes and times."""


def check_size(shape: Sequence[int]) -> None:
    if math.prod(map(int, shape)) > MAX_VALUES:
        raise InputError(f"it claims {_text(shape)} pixels, above the limit of {MAX_VALUES:,}")


def check_backed(shape: Sequence[int], least_bytes: float, file_bytes: int) -> None:
    """Refuse a claim that would take `least_bytes` at the format's best compression."""
    if least_bytes > file_bytes:
        raise InputError(
            f"it claims {_text(shape)} pixels, more than its {file_bytes:,} bytes can hold; "
            "it is truncated or damaged"
        )


def check_memory(shape: Sequence[int], bytes_per_value: float) -> None:
    """Refuse an image that is decoded whole and would not fit."""
    needed = math.prod(map(int, shape)) * bytes_per_value
    if needed > 1 << 24 and needed > (free := _free_memory()):
        raise InputError(
            f"its {_text(shape)} pixels need {needed / 1e9:.2f} GB of memory to decode, "
            f"but {free / 1e9:.2f} GB is available"
        )


def _free_memory() -> int:
    import psutil

    free = psutil.virtual_memory().available
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            free = min(free, cap - psutil.Process().memory_info().vms)
    return max(free, 0)


def _text(shape: Sequence[int]) -> str:
    return " x ".join(f"{int(side):,}" for side in shape)
