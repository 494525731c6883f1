"""The limits that a container or a job scheduler sets through Linux control groups."""

from collections.abc import Iterator
from pathlib import Path

MOUNT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")

_CACHE_2 = {"active_file": 1, "inactive_file": 1, "file_dirty": -1, "file_writeback": -1}
_CACHE_1 = {f"total_{name.removeprefix('file_')}": sign for name, sign in _CACHE_2.items()}
"""In each version, the lines of memory.stat that add up to the clean cache."""


def cpu_quota() -> float | None:
    """In cores."""
    quotas = []
    for group in _groups("cpu"):
        pair = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(pair) == 2 and pair[1]:
            quotas.append(pair[0] / pair[1])
    return min(quotas, default=None)


def memory_left() -> int | None:
    """In bytes. Clean file cache counts as free, because it is dropped on demand."""
    left = []
    for group in _groups("memory"):
        for limit_names, use_name, cache in (
            (("memory.max", "memory.high"), "memory.current", _CACHE_2),
            (("memory.limit_in_bytes",), "memory.usage_in_bytes", _CACHE_1),
        ):
            if limits := [n for name in limit_names for n in _numbers(group / name)]:
                lines = map(str.split, _text(group / "memory.stat").splitlines())
                clean = sum(
                    cache.get(line[0], 0) * int(line[1]) for line in lines if len(line) == 2
                )
                left.append(min(limits) - max(sum(_numbers(group / use_name)) - max(clean, 0), 0))
    return min(left, default=None)


def _groups(controller: str) -> Iterator[Path]:
    """This process's group and its ancestors, in version 2 and version 1: each may set a limit."""
    for line in _text(MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, group = MOUNT / controller if controllers else MOUNT, Path(name.lstrip("/"))
            yield from (root / each for each in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """Leaves out `max` and -1, which mean no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
