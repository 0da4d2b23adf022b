"""The cores and memory that this process may use."""

import os
from contextlib import suppress
from pathlib import Path

from qlof_core.base.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_bytes() -> float:
    """The smallest of the machine's memory, the container's limit and the process's limit."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    return min(limits)


def readable_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 1000:
            return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def require_memory(needed: float, what: str, fix: str) -> None:
    # Reading the limits costs more than a small fit, and any machine that runs Python has this much.
    if needed > 50e6 and needed > (available := memory_bytes()):
        raise InputError(
            f"{what} would need about {readable_bytes(needed)} of memory, "
            f"and this machine has {readable_bytes(available)}. {fix}"
        )
