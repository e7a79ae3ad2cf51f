"""Refuses work that this machine's memory cannot hold."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from varpoint.models.errors import InputError

CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def memory_bytes() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(needed_bytes: float, work: str) -> None:
    if needed_bytes > (limit := memory_bytes()):
        raise InputError(
            f"{work} takes at least {needed_bytes / 1e9:,.0f} GB of memory, and this machine has "
            f"{limit / 1e9:,.0f}; try the same design with fewer antennas, users or matrices"
        )
