"""Checks of what a header claims, made before any pixel is decoded."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from deblurcli.errors import InputError
from deblurcli.runtime.memory import usable_memory

MAX_VALUES = 200_000_000_000
"""Pixels times channels, planes and times."""

_limit = ContextVar("limit", default=MAX_VALUES)


@contextmanager
def at_most(values: int) -> Iterator[None]:
    """Lower the limit of `check_size` for the files read inside."""
    token = _limit.set(values)
    try:
        yield
    finally:
        _limit.reset(token)


def check_size(shape: Sequence[int]) -> None:
    if math.prod(map(int, shape)) > (limit := _limit.get()):
        raise InputError(f"it claims {_text(shape)} pixels, above the limit of {limit:,}")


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
    if needed > 1 << 24 and needed > (free := usable_memory()):
        raise InputError(
            f"its {_text(shape)} pixels need {needed / 1e9:.2f} GB of memory to decode, "
            f"but {free / 1e9:.2f} GB is available"
        )


def _text(shape: Sequence[int]) -> str:
    return " x ".join(f"{int(side):,}" for side in shape)
