"""The cores and memory that this process may use."""

import ctypes
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from qlof_core.base.errors import InputError

_OWN_GROUPS, _GROUPS, _OWN_STATUS = (
    Path("/proc/self/cgroup"),
    Path("/sys/fs/cgroup"),
    Path("/proc/self/status"),
)
# Kept back for the libraries that a run has yet to load. They take more addresses than memory, and so does
# each thread, for its stack and its part of the heap.
_SPARE_MEMORY, _SPARE_ADDRESSES, _THREAD_ADDRESSES = 150e6, 300e6, 75e6
# Reading the limits costs more than a small fit, and any machine that runs Python has this much.
_ALWAYS_FREE = 50e6
# From glibc's malloc.h.
_M_ARENA_MAX = -8


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_bytes() -> float:
    """The smallest of the machine's memory, the container's limit and the process's limit."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(*limits, *_container_limits(), *_address_limits().values())


def free_bytes() -> float:
    """How much more this process can take before it reaches one of its limits."""
    used: dict[str, float] = defaultdict(float)
    with suppress(OSError):
        used |= {
            name: 1024 * int(size) for name, size in re.findall(r"(Vm\w+):\s+(\d+)", _OWN_STATUS.read_text())
        }
    spare = _SPARE_ADDRESSES + cores() * _THREAD_ADDRESSES
    addresses = [limit - used[name] - spare for name, limit in _address_limits().items()]
    return max(min([memory_bytes() - used["VmRSS"] - _SPARE_MEMORY, *addresses]), 0)


def save_addresses() -> None:
    """Under `ulimit -v` or `-d`, keep the allocators from reserving a gigabyte that they never use.

    It must come before Arrow's first use, and changes the whole process, so only the command calls it.
    """
    if _address_limits():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        # Only glibc has this function, and only it reserves 64 MB for each thread.
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _container_limits() -> Iterator[int]:
    """Those of the process's control group and of each group above it, in either version of cgroups."""
    own = ["/"]
    with suppress(OSError):
        own += re.findall(r"^\d+:(?:memory)?:(/.*)$", _OWN_GROUPS.read_text(), re.MULTILINE)
    for group in {above for path in map(PurePosixPath, own) for above in (path, *path.parents)}:
        folder = group.relative_to("/")
        for path in (_GROUPS / folder / "memory.max", _GROUPS / "memory" / folder / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int(path.read_text())


def _address_limits() -> dict[str, int]:
    """What `ulimit -v` and `ulimit -d` have set, by Linux's name for the size that each one limits."""
    try:
        import resource
    except ImportError:
        return {}
    limits = {
        "VmSize": resource.getrlimit(resource.RLIMIT_AS),
        "VmData": resource.getrlimit(resource.RLIMIT_DATA),
    }
    return {name: soft for name, (soft, _) in limits.items() if soft != resource.RLIM_INFINITY}


def readable_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if size < 1000:
            return f"{size:.0f} B" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def require_memory(needed: float, what: str, fix: str) -> None:
    """Refuse work that needs more bytes, beyond those in use, than the process can get."""
    if needed > _ALWAYS_FREE and needed > (free := free_bytes()):
        raise InputError(
            f"{what} would need about {readable_bytes(needed)} of memory. This run is limited to "
            f"{readable_bytes(memory_bytes())}, of which {readable_bytes(free)} is left. " + fix
        )
