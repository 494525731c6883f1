"""How much memory this process can really take."""

import mmap
import sys

import numpy as np
import psutil

from deblurcli.runtime import cgroups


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


def release(array: np.ndarray) -> None:
    """Let go of the pages of a view on a shared, mapped file. They are read again if needed."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.madvise(mmap.MADV_DONTNEED)


def resident_memory() -> int:
    return psutil.Process().memory_info().rss
