"""The memory and the cores that this process may really use, as in a batch job or a container.

Dask looks for a control group's limits at the top only, where a queue does not set them.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path, PurePosixPath

import psutil
from dask.system import cpu_count

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory(processes: int = 1) -> int:
    """The bytes that each of so many processes may use.

    They share the limit of a control group, but each has a ulimit of its own.
    """
    shared = [psutil.virtual_memory().total]
    for folder in _groups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            shared += _numbers(folder / name)
    return int(min(min(shared) // processes, *_ulimits()))


def cores() -> int:
    """How many cores the affinity and every quota allow."""
    counts = [cpu_count()]
    for folder in _groups("cpu"):
        found = _numbers(folder / "cpu.max") or [
            number
            for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")
            for number in _numbers(folder / name)
        ]
        if len(found) == 2:
            counts.append(ceil(found[0] / found[1]))
    return int(min(counts))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in either version."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                for each in (group, *group.parents):
                    yield _GROUPS / (controllers and controller) / each


def _numbers(file: Path) -> list[int]:
    """Read the limits in a file. The absence of a limit is written as max or -1, and is skipped."""
    try:
        return [int(word) for word in file.read_text().split() if word.isdigit()]
    except OSError:
        return []


def _ulimits() -> list[int]:
    limits = [sys.maxsize]
    if sys.platform != "win32":
        import resource

        kinds = (resource.RLIMIT_AS, resource.RLIMIT_DATA, resource.RLIMIT_RSS)
        limits += [soft for soft, _ in map(resource.getrlimit, kinds) if soft > 0]
    return limits
