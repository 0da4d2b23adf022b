"""The routines' protocol, served by circuits. A machine holds one search, and sees measurements only."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qlof_core.arrays import Floats, Ints, Mask
from qlof_core.backends.coherent.sampler import Sampler
from qlof_core.circuits.block import Block
from qlof_core.circuits.distance import distance_preparation
from qlof_core.circuits.estimation import code_of
from qlof_core.circuits.qram import in_slots
from qlof_core.circuits.ratio import TableRatio
from qlof_core.circuits.search import Mark, MarkHigh, MarkNear, Pairs, Trial, counting
from qlof_core.quantum.costs import patience
from qlof_core.quantum.factors import RatioTable
from qlof_core.quantum.protocol import NOTHING, Plan


class _Circuits(ABC):
    """Trials of one circuit are its shots: a trial takes the next unused one, so a circuit runs once."""

    def __init__(self, preparation: Block, rows: int, plan: Plan, sampler: Sampler) -> None:
        self._plan, self._sampler = plan, sampler
        self._estimation = sampler.estimation(preparation, plan.bits)
        self._pairs = Pairs(self._estimation, plan.repeats)
        self.size: int = 2 ** len(self._pairs.row)
        self._sought = np.arange(self.size) < rows
        self._unused: dict[int, list[int]] = {}

    @abstractmethod
    def _mark(self) -> Mark: ...

    @abstractmethod
    def _is_marked(self, rows: Ints, codes: Ints) -> Mask: ...

    def leave_out(self, searches: Ints, rows: Ints) -> None:
        self._sought[rows] = False
        self._unused.clear()

    def trial(self, searches: Ints, rounds: Ints) -> Ints:
        return np.array([self._next_trial(times) for times in rounds.tolist()])

    def _next_trial(self, rounds: int) -> int:
        if not self._unused.get(rounds):
            outcome = {"row": self._pairs.row, "folded": self._pairs.folded}
            shots = patience(self._plan.failure)
            rows, folded = self._sampler.sample(Trial(self._mark(), rounds), shots, outcome)
            marked = self._sought[rows] & self._is_marked(rows, code_of(folded))
            self._unused[rounds] = np.where(marked, rows, NOTHING).tolist()
        return self._unused[rounds].pop()

    def _read(self, rows: Ints) -> Ints:
        self._sampler.run.usage.classical("a row's estimate is the median of several shots")
        codes = []
        for row in rows.tolist():
            alone = Pairs(self._estimation, 1, row)
            (folded,) = self._sampler.sample(alone, self._plan.readings, {"folded": alone.folded})
            codes.append(np.sort(code_of(folded))[len(folded) // 2])
        return np.array(codes)


class DistanceCircuits(_Circuits):
    """Step 1 for one query. `scale` is sqrt(padded columns) * C."""

    def __init__(
        self, reference: Floats, query: Floats, scale: float, oracles: str, plan: Plan, sampler: Sampler
    ) -> None:
        reach = scale / root_of_padded(len(query))
        preparation = distance_preparation(oracles, reference, query, reach, plan.bits)
        super().__init__(preparation, len(reference), plan, sampler)
        self.scales, self.rounding = np.array([scale]), preparation.rounding
        self._rows, self._threshold = len(reference), 0

    def mark(self, searches: Ints, thresholds: Ints) -> None:
        if thresholds[0] != self._threshold:
            self._threshold = int(thresholds[0])
            self._unused.clear()

    def estimate(self, searches: Ints, rows: Ints) -> Ints:
        return self._read(rows)

    def count(self, searches: Ints) -> Ints:
        block = counting(self._mark(controlled=True), self._plan.counting_bits)
        return code_of(self._sampler.sample(block, 1, {"folded": block.wires.phase})[0])

    def refine(self, searches: Ints, bits: Ints) -> None:
        raise ValueError("circuits keep the phase bits of their plan")

    def _mark(self, controlled: bool = False) -> Mark:
        left_out = np.flatnonzero(~self._sought[: self._rows]).tolist()
        return MarkNear(self._pairs, self._threshold, self._rows, left_out, controlled)

    def _is_marked(self, rows: Ints, codes: Ints) -> Mask:
        return codes <= self._threshold


class RatioCircuits(_Circuits):
    """Step 3 for all queries."""

    def __init__(self, table: RatioTable, plan: Plan, sampler: Sampler) -> None:
        self.bounds = table.bounds
        weights, ratios = (in_slots(column, table.offsets) for column in (table.multiplicity, table.ratios))
        super().__init__(TableRatio(weights, ratios / self.bounds[:, None]), len(weights), plan, sampler)
        self._never = 2**plan.bits
        self._thresholds = np.full(self.size, self._never)

    def estimate(self, rows: Ints, bits: Ints) -> Ints:
        return self._read(rows)

    def mark(self, thresholds: Ints, bits: int) -> None:
        self._thresholds[: len(thresholds)] = thresholds
        self._unused.clear()

    def _mark(self) -> Mark:
        return MarkHigh(self._pairs, np.where(self._sought, self._thresholds, self._never))

    def _is_marked(self, rows: Ints, codes: Ints) -> Mask:
        return codes >= self._thresholds[rows]


def root_of_padded(columns: int) -> float:
    return math.sqrt(1 << (columns - 1).bit_length())
