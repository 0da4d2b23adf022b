"""Pack circuits into as few jobs as a device's limits allow."""

from collections.abc import Sequence
from dataclasses import dataclass

# The share of each of a job's limits that one circuit takes up.
Shares = tuple[float, ...]
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Bulk:
    """A number of circuits of one size. Circuits that share a job must have the same shots."""

    circuits: int
    shots: int
    shares: Shares


def pack(bulks: Sequence[Bulk]) -> list[list[int]]:
    """Each job's circuits, as places counted through all the bulks. No share may be above 1."""
    jobs: list[list[int]] = []
    filling: dict[int, tuple[list[int], list[float]]] = {}
    end = 0
    for bulk in bulks:
        start, end = end, end + bulk.circuits
        while start < end:
            if bulk.shots not in filling or not _room(filling[bulk.shots][1], bulk.shares):
                jobs.append([])
                filling[bulk.shots] = jobs[-1], [1.0] * len(bulk.shares)
            job, free = filling[bulk.shots]
            taken = min(end - start, _room(free, bulk.shares))
            job.extend(range(start, start + taken))
            free[:] = [left - taken * share for left, share in zip(free, bulk.shares, strict=True)]
            start += taken
    return jobs


def _room(free: list[float], shares: Shares) -> int:
    return min(int((left + _ROUNDING) / share) for left, share in zip(free, shares, strict=True) if share)
