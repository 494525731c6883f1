"""How much memory this process can really take."""

import ctypes
import mmap
import sys

import numpy as np
import psutil

from deblurcli.runtime import cgroups

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
"""The numbers of glibc's `mallopt` options."""


def reuse_freed_memory() -> None:
    """Have glibc keep arrays of a tile's size for the next. Fresh pages cost as much as an FFT."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 256 << 20)
        mallopt(_ARENA_MAX, 1)


def usable_memory() -> int:
    """Bytes: the least of what the machine, the control group and `ulimit -v` leave."""
    limits = (psutil.virtual_memory().available, cgroups.memory_left(), _address_space_left())
    return max(0, min(limit for limit in limits if limit is not None))


def _address_space_left() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit - psutil.Process().memory_info().vms


class FileMap(mmap.mmap):
    """A map that this package made, and whose file holds all that its pages do.

    A caller's map may be copy-on-write, as astropy's are. Dropping its pages would undo its edits.
    """


def file_map(array: np.ndarray) -> FileMap | None:
    """The map of our own that the array is a view on, if any."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return owner if isinstance(owner, FileMap) else None


def release(array: np.ndarray) -> None:
    """Let go of the pages of a view on a `FileMap`. They are read again if needed."""
    if (owner := file_map(array)) is not None and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def resident_memory() -> int:
    return psutil.Process().memory_info().rss
