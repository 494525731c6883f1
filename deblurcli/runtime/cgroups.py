"""The limits that a container or a job scheduler sets through Linux control groups."""

from collections.abc import Iterator
from pathlib import Path

MOUNT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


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
    """In bytes. Idle file cache counts as free, because it is dropped on demand."""
    left = []
    for group in _groups("memory"):
        for limit_name, use_name, cache_name in (
            ("memory.max", "memory.current", "inactive_file"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ):
            if limit := _numbers(group / limit_name):
                words = _text(group / "memory.stat").split()
                cache = int(words[words.index(cache_name) + 1]) if cache_name in words else 0
                left.append(limit[0] - max(sum(_numbers(group / use_name)) - cache, 0))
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
