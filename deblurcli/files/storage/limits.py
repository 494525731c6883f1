"""Checks of what a header claims, made before any pixel is decoded."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import psutil

from deblurcli.errors import InputError
from deblurcli.runtime.memory import usable_memory

MAX_VALUES = 200_000_000_000
"""Pixels times channels, planes and times."""

_limit = ContextVar("limit", default=MAX_VALUES)
_budget: ContextVar[int | None] = ContextVar("budget", default=None)
_scratch: ContextVar[tuple[Path, int] | None] = ContextVar("scratch", default=None)
"""A folder, and the size in bytes above which arrays are kept there."""

_SHARE_HELD = 32
"""An array is held in memory if this many like it would fit the budget."""


@contextmanager
def within(memory: int | None, folder: Path) -> Iterator[None]:
    """Hold the files handled inside to a budget, with large arrays on the disk of `folder`."""
    largest = max((memory or usable_memory()) // _SHARE_HELD, 1)
    budget, scratch = _budget.set(memory), _scratch.set((folder.absolute(), largest))
    try:
        yield
    finally:
        _budget.reset(budget)
        _scratch.reset(scratch)


def scratch_folder(size: int) -> Path | None:
    """Where an array of `size` bytes belongs; None for the memory."""
    scratch = _scratch.get()
    if scratch is None or size <= scratch[1]:
        return None
    return next(folder for folder in (scratch[0], *scratch[0].parents) if folder.is_dir())


def is_large(size: int) -> bool:
    return scratch_folder(size) is not None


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


def check_memory(shape: Sequence[int], bytes_per_value: float, verb: str = "decode") -> None:
    """Refuse an image that is decoded or encoded whole and would not fit."""
    needed = math.prod(map(int, shape)) * bytes_per_value
    if needed <= 1 << 24:
        return
    need = f"its {_text(shape)} pixels need {needed / 1e9:.2f} GB of memory to {verb}"
    if needed > (free := usable_memory()):
        raise InputError(f"{need}, but {free / 1e9:.2f} GB is available")
    if (budget := _budget.get()) and needed > (left := budget - psutil.Process().memory_info().rss):
        raise InputError(
            f"{need}, but --memory leaves {max(left, 0) / 1e9:.2f} GB; raise it, or use .npy or "
            "a TIFF in small strips or tiles"
        )


def _text(shape: Sequence[int]) -> str:
    return " x ".join(f"{int(side):,}" for side in shape)
