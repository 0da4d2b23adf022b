"""The routines' protocol, served by circuits. A machine holds one search, and sees measurements only."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qlof_core.backends.coherent.plan import CircuitPlan
from qlof_core.backends.coherent.sampler import Sampler, is_aer
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.circuits.block import Block
from qlof_core.circuits.distance import distance_preparation
from qlof_core.circuits.estimation import code_of, estimation
from qlof_core.circuits.fusion import fuse, simulate_once
from qlof_core.circuits.qram import in_slots
from qlof_core.circuits.ratio import TableRatio
from qlof_core.circuits.search import Mark, MarkHigh, MarkNear, Pairs, Trial, counting
from qlof_core.quantum.costs import patience, preparations_per_estimation
from qlof_core.quantum.factors import RatioTable
from qlof_core.quantum.neighbors import root_of_padded
from qlof_core.quantum.protocol import NOTHING

_FUSION = (
    "to simulate faster, Aer runs a state preparation's gates once, and the powers of Grover's operator are "
    "multiplied out from that matrix"
)


class _Circuits(ABC):
    """Trials of one circuit are its shots: a trial takes the next unused one, so a circuit runs once."""

    def __init__(self, preparation: Block, rows: int, plan: CircuitPlan, sampler: Sampler) -> None:
        self._plan, self._sampler = plan, sampler
        searched, self._reading = (
            estimation(preparation, plan.search_bits),
            estimation(preparation, plan.bits),
        )
        self._matrices = None
        if is_aer(sampler.runner):
            sampler.run.usage.classical(_FUSION)
            self._matrices = simulate_once(preparation)
            searched = fuse(searched, self._matrices)
        self._pairs = Pairs(searched, plan.repeats)
        # Uses of the preparation or its inverse in the shots that were taken.
        self.preparations = 0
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
        self._spend((2 * rounds + 1) * self._plan.repeats, self._plan.search_bits)
        return self._unused[rounds].pop()

    def _read(self, rows: Ints) -> Ints:
        self._sampler.run.usage.classical("a row's estimate is the median of several shots")
        codes = []
        for row in rows.tolist():
            if self._matrices is None:
                alone = Pairs(self._reading, 1, row)
            else:
                alone = Pairs(fuse(self._reading, self._matrices[row : row + 1]), 1)
            (folded,) = self._sampler.sample(alone, self._plan.readings, {"folded": alone.folded})
            codes.append(np.sort(code_of(folded))[len(folded) // 2])
        self._spend(len(rows) * self._plan.readings, self._plan.bits)
        return np.array(codes)

    def _spend(self, estimations: int, bits: int) -> None:
        self.preparations += estimations * preparations_per_estimation(bits)


class DistanceCircuits(_Circuits):
    """Step 1 for one query. `scale` is sqrt(padded columns) * C."""

    def __init__(
        self,
        reference: Floats,
        query: Floats,
        scale: float,
        oracles: str,
        plan: CircuitPlan,
        sampler: Sampler,
    ) -> None:
        reach = scale / root_of_padded(len(query))
        preparation = distance_preparation(oracles, reference, query, reach, plan.bits)
        super().__init__(preparation, len(reference), plan, sampler)
        self.scales, self.rounding = np.array([scale]), preparation.rounding
        self._rows, self._threshold = len(reference), 0

    def mark(self, searches: Ints, thresholds: Ints) -> None:
        # Rounding up marks some rows too many, which the finer reading of each hit sorts out.
        threshold = math.ceil(thresholds[0] / 2 ** (self._plan.bits - self._plan.search_bits))
        if threshold != self._threshold:
            self._threshold = threshold
            self._unused.clear()

    def estimate(self, searches: Ints, rows: Ints) -> Ints:
        return self._read(rows)

    def count(self, searches: Ints) -> Ints:
        plan = self._plan
        block = counting(self._mark(controlled=True), plan.counting_bits)
        self._spend(preparations_per_estimation(plan.counting_bits) * plan.repeats, plan.search_bits)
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

    def __init__(self, table: RatioTable, plan: CircuitPlan, sampler: Sampler) -> None:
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
