"""What one job on a device may hold and what it costs, and from that the fewest jobs for some circuits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, offsets_of
from qlof_core.base.errors import InputError
from qlof_core.devices.base import Load, Quote

_ROUNDING = 1e-9


class Tariff(ABC):
    """A circuit's *place* is its number, counted through all the loads."""

    # What the vendor charges for, as the end of a sentence that begins "a device which".
    billing: str

    def __init__(self, backend: str) -> None:
        self.backend = backend

    @abstractmethod
    def shares(self, load: Load) -> tuple[float, ...]:
        """How much of each of a job's limits one circuit takes. Raises InputError for what never runs."""

    def fixed_shares(self, load: Load) -> tuple[float, ...]:
        """What a job gives up for holding this load's template at all."""
        return (0.0,) * len(self.shares(load))

    def shots_in_job(self, circuits: int, shots: int) -> int:
        """The shots of each circuit in a job: those that were asked for, unless the vendor demands more."""
        return shots

    @abstractmethod
    def price(self, loads: Sequence[Load]) -> Quote:
        """The money and the device time of one job."""

    def split(self, loads: Sequence[Load]) -> list[list[int]]:
        """Each job's places. Circuits share a job only when they have the same shots."""
        jobs: list[list[int]] = []
        filling: dict[int, tuple[list[int], Floats]] = {}
        end = 0
        for load in loads:
            shares, fixed = np.array(self.shares(load)), np.array(self.fixed_shares(load))
            if max(shares + fixed) > 1:
                raise InputError(
                    f"One circuit with {load.shots:,} shots is more than a job on {self.backend} may hold. "
                    + advice("Give fewer {shots}, or use shallow circuits on fewer columns.")
                )
            start, end = end, end + load.circuits
            while start < end:
                if load.shots not in filling or not _room(filling[load.shots][1] - fixed, shares):
                    jobs.append([])
                    filling[load.shots] = jobs[-1], np.ones(len(shares))
                job, free = filling[load.shots]
                taken = min(end - start, _room(free - fixed, shares))
                job.extend(range(start, start + taken))
                free -= fixed + taken * shares
                start += taken
        return jobs

    def quote(self, loads: Sequence[Load]) -> Quote:
        """The cost of all the jobs that the loads need."""
        return sum((self.job_quote(loads, places) for places in self.split(loads)), Quote())

    def job_quote(self, loads: Sequence[Load], places: list[int]) -> Quote:
        """The cost of one job."""
        found = locate(loads, places)
        shots = self.shots_in_job(len(places), loads[found[0][0]].shots)
        taken = [Load(loads[number].lowered, len(rows), shots) for number, rows in found]
        return Quote(len(places), len(places) * shots, jobs=1) + self.price(taken)


def locate(loads: Sequence[Load], places: list[int]) -> list[tuple[int, list[int]]]:
    """For rising places, the number of each load that they touch, and their numbers within it."""
    starts, at = offsets_of(np.array([load.circuits for load in loads])), np.array(places)
    numbers = np.searchsorted(starts, at, side="right") - 1
    return [
        (number, (at[numbers == number] - starts[number]).tolist()) for number in np.unique(numbers).tolist()
    ]


def _room(free: Floats, shares: Floats) -> int:
    return max(int(np.min((free + _ROUNDING)[shares > 0] / shares[shares > 0])), 0)
