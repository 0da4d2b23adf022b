"""The routines' protocol, served by circuits. A machine holds one search, and sees measurements only."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from qlof_core.backends.coherent.sampler import Sampler, is_aer
from qlof_core.base.arrays import Floats, Ints, Mask
from qlof_core.circuits.block import Block
from qlof_core.circuits.distance import ArithmeticDistance, TableDistance, distance_preparation
from qlof_core.circuits.estimation import Estimation, code_of, estimation
from qlof_core.circuits.fusion import Matrices, fuse, simulate_once
from qlof_core.circuits.qram import in_slots
from qlof_core.circuits.ratio import TableRatio
from qlof_core.circuits.search import Mark, MarkHigh, MarkNear, Pairs, Trial, counting
from qlof_core.quantum.codes import Gauge, distance_scales, root_of_padded
from qlof_core.quantum.costs import patience
from qlof_core.quantum.factors import RatioTable
from qlof_core.quantum.protocol import NOTHING, Plan

_FUSION = (
    "to simulate faster, Aer runs a state preparation's gates once, and the powers of Grover's operator are "
    "multiplied out from that matrix"
)


class _Estimator:
    """Amplitude estimation over one preparation, with any number of phase bits."""

    def __init__(self, preparation: Block, sampler: Sampler) -> None:
        self._preparation, self._sampler = preparation, sampler
        self._fused = is_aer(sampler.runner)

    @cached_property
    def _matrices(self) -> Matrices:
        self._sampler.run.usage.classical(_FUSION)
        return simulate_once(self._preparation)

    def of_all_rows(self, bits: int) -> Estimation:
        literal = estimation(self._preparation, bits)
        return fuse(literal, self._matrices) if self._fused else literal

    def read(self, row: int, bits: int, shots: int) -> int:
        self._sampler.run.usage.classical("a row's estimate is the median of several shots")
        literal = estimation(self._preparation, bits)
        alone = (
            Pairs(fuse(literal, self._matrices[row : row + 1]), 1) if self._fused else Pairs(literal, 1, row)
        )
        (folded,) = self._sampler.sample(alone, shots, {"folded": alone.folded})
        return np.sort(code_of(folded))[len(folded) // 2]


class _Circuits(ABC):
    """Trials of one circuit are its shots: a trial takes the next unused one, so a circuit runs once."""

    _pairs: Pairs

    def __init__(self, rows: int, plan: Plan, sampler: Sampler) -> None:
        self._plan, self._sampler = plan, sampler
        self.size = 1 << (rows - 1).bit_length()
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


class DistanceCircuits(_Circuits):
    """A `DistanceMachine` for one query among the reference rows (rows x columns)."""

    def __init__(self, reference: Floats, query: Floats, oracles: str, plan: Plan, sampler: Sampler) -> None:
        super().__init__(len(reference), plan, sampler)
        self._reference, self._query, self._oracles = reference, query, oracles
        self.scales, self.root = distance_scales(reference, query[None]), root_of_padded(len(query))
        self._by_scale: dict[float, tuple[TableDistance | ArithmeticDistance, _Estimator]] = {}
        self._stride, self._threshold, self._gauge = 1, 0, (0.0, 0)

    def rounding(self, gauge: Gauge) -> Floats:
        return np.array([self._at(scale)[0].rounding for scale in gauge.scales.tolist()])

    def restrict(self, stride: int) -> None:
        self.size, self._stride, self._gauge = len(self._sought) // stride, stride, (0.0, 0)

    def mark(self, searches: Ints, thresholds: Ints, gauge: Gauge) -> None:
        scale, bits = wanted = float(gauge.scales[0]), int(gauge.bits[0])
        if (thresholds[0], wanted) != (self._threshold, self._gauge):
            self._unused.clear()
        if wanted != self._gauge:
            self._pairs = Pairs(self._at(scale)[1].of_all_rows(bits), self._plan.repeats, stride=self._stride)
        self._threshold, self._gauge = int(thresholds[0]), wanted

    def estimate(self, searches: Ints, rows: Ints, gauge: Gauge) -> Ints:
        readings = zip(rows.tolist(), gauge.scales.tolist(), gauge.bits.tolist(), strict=True)
        codes = [self._at(scale)[1].read(row, bits, self._plan.readings) for row, scale, bits in readings]
        return np.array(codes, np.int64)

    def count(self, searches: Ints) -> Ints:
        block = counting(self._mark(controlled=True), self._plan.counting_bits)
        return code_of(self._sampler.sample(block, 1, {"folded": block.wires.phase})[0])

    def _at(self, scale: float) -> tuple[TableDistance | ArithmeticDistance, _Estimator]:
        if scale not in self._by_scale:
            reach, bits = scale / self.root, self._plan.bits
            preparation = distance_preparation(self._oracles, self._reference, self._query, reach, bits)
            self._by_scale[scale] = preparation, _Estimator(preparation, self._sampler)
        return self._by_scale[scale]

    def _mark(self, controlled: bool = False) -> Mark:
        rows = len(self._reference)
        left_out = np.flatnonzero(~self._sought[:rows]).tolist()
        return MarkNear(self._pairs, self._threshold, rows, left_out, controlled)

    def _is_marked(self, rows: Ints, codes: Ints) -> Mask:
        return codes <= self._threshold


class RatioCircuits(_Circuits):
    """A `RatioMachine`: step 3 for all queries."""

    def __init__(self, table: RatioTable, plan: Plan, sampler: Sampler) -> None:
        self.bounds = table.bounds
        weights, ratios = (in_slots(column, table.offsets) for column in (table.multiplicity, table.ratios))
        super().__init__(len(weights), plan, sampler)
        self._estimator = _Estimator(TableRatio(weights, ratios / self.bounds[:, None]), sampler)
        self._pairs = Pairs(self._estimator.of_all_rows(plan.bits), plan.repeats)
        self._never = 2**plan.bits
        self._thresholds = np.full(self.size, self._never)

    def estimate(self, rows: Ints, bits: Ints) -> Ints:
        return np.array(
            [self._estimator.read(row, self._plan.bits, self._plan.readings) for row in rows.tolist()]
        )

    def mark(self, thresholds: Ints, bits: int) -> None:
        self._thresholds[: len(thresholds)] = thresholds
        self._unused.clear()

    def _mark(self) -> Mark:
        return MarkHigh(self._pairs, np.where(self._sought, self._thresholds, self._never))

    def _is_marked(self, rows: Ints, codes: Ints) -> Mask:
        return codes >= self._thresholds[rows]
