"""What one job on a device may hold and what it costs, and from that the fewest jobs for some circuits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import offsets_of
from qlof_core.base.errors import InputError
from qlof_core.devices.base import Load, Quote

_ROUNDING = 1e-9


class Tariff(ABC):
    """A circuit's *place* is its number, counted through all the loads."""

    def __init__(self, backend: str) -> None:
        self.backend = backend

    @abstractmethod
    def shares(self, load: Load) -> tuple[float, ...]:
        """How much of each of a job's limits one circuit takes. Raises InputError for what never runs."""

    @abstractmethod
    def price(self, loads: Sequence[Load]) -> Quote:
        """The money and the device time of one job."""

    def split(self, loads: Sequence[Load]) -> list[list[int]]:
        """Each job's places. Circuits share a job only when they have the same shots."""
        jobs: list[list[int]] = []
        filling: dict[int, tuple[list[int], list[float]]] = {}
        end = 0
        for load in loads:
            shares = self.shares(load)
            if max(shares) > 1:
                raise InputError(
                    f"One circuit with {load.shots:,} shots is more than a job on {self.backend} may hold. "
                    + advice("Give fewer {shots}, or use shallow circuits on fewer columns.")
                )
            start, end = end, end + load.circuits
            while start < end:
                if load.shots not in filling or not _room(filling[load.shots][1], shares):
                    jobs.append([])
                    filling[load.shots] = jobs[-1], [1.0] * len(shares)
                job, free = filling[load.shots]
                taken = min(end - start, _room(free, shares))
                job.extend(range(start, start + taken))
                free[:] = [left - taken * share for left, share in zip(free, shares, strict=True)]
                start += taken
        return jobs

    def quote(self, loads: Sequence[Load]) -> Quote:
        return sum((self.job_quote(loads, places) for places in self.split(loads)), Quote())

    def job_quote(self, loads: Sequence[Load], places: list[int]) -> Quote:
        taken = [replace(loads[number], circuits=len(lines)) for number, lines in locate(loads, places)]
        return Quote(len(places), len(places) * taken[0].shots, jobs=1) + self.price(taken)


def locate(loads: Sequence[Load], places: list[int]) -> list[tuple[int, list[int]]]:
    """For rising places, the number of each load that they touch, and their lines within it."""
    starts, at = offsets_of(np.array([load.circuits for load in loads])), np.array(places)
    numbers = np.searchsorted(starts, at, side="right") - 1
    return [
        (number, (at[numbers == number] - starts[number]).tolist()) for number in np.unique(numbers).tolist()
    ]


def _room(free: list[float], shares: tuple[float, ...]) -> int:
    return min(int((left + _ROUNDING) / share) for left, share in zip(free, shares, strict=True) if share)
