"""What this process may use of the machine: its container's quotas, and its share of a loader's."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIPS = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The cores that this process may keep busy."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    loading = sys.modules.get("torch.utils.data")
    worker = loading.get_worker_info() if loading and hasattr(loading, "get_worker_info") else None
    return max(int(min(own, core_quota())) // (worker.num_workers if worker else 1), 1)


@cache
def core_quota() -> float:
    """The least quota of processor time above this process, in whole cores, or infinity."""
    quotas = [
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _groups("cpu")
    ]
    return min((-(-q[0] // q[1]) for q in quotas if len(q) == 2), default=math.inf)


def free_memory() -> int:
    """The bytes that this process can still take, of the machine's and of its container's."""
    import psutil

    rooms = [psutil.virtual_memory().available]
    for folder in _groups("memory"):
        limited = _numbers(folder, "memory.max", "memory.current") or _numbers(
            folder, "memory.limit_in_bytes", "memory.usage_in_bytes"
        )
        if len(limited) == 2:  # Cached files count as used, but give way.
            words = _words(folder, "memory.stat")
            stats = dict(zip(words[::2], words[1::2], strict=False))
            cached = int(stats.get("total_inactive_file", stats.get("inactive_file", 0)))
            rooms.append(max(limited[0] - limited[1] + cached, 0))
    return int(min(rooms))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in version 1 or 2."""
    for line in _words(MEMBERSHIPS.parent, MEMBERSHIPS.name):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root = CGROUPS / (controller if controllers else "")
            own = Path(path.lstrip("/"))
            yield from (root / part for part in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files, or none if one is "max" or -1, which mean no limit."""
    words = [word for name in names for word in _words(folder, name)]
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


def _words(folder: Path, name: str) -> list[str]:
    try:
        return (folder / name).read_text().split()
    except OSError:
        return []
