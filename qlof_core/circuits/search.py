"""Grover search and counting over amplitude estimation, all inside one circuit."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from qlof_core.base.arrays import Ints
from qlof_core.circuits.arithmetic import Complement
from qlof_core.circuits.block import Composite, Step, Wires, lay_out
from qlof_core.circuits.comparison import Below, Greater, Median
from qlof_core.circuits.estimation import Estimation, Grover, estimation
from qlof_core.circuits.gates import Hadamards, SignFlip
from qlof_core.circuits.loading import Lookup

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Pairs(Composite):
    """The superposition of all (row, estimate) pairs, each estimate being the median of `repeats`.

    It is a preparation with an empty index. With `row` given, it prepares that row's pairs alone.
    With a `stride`, a power of two, it spans the rows whose number is a multiple of that.
    """

    def __init__(self, estimate: Estimation, repeats: int, row: int | None = None, stride: int = 1) -> None:
        self.estimate, self.repeats, self.only, self.stride = estimate, repeats, row, stride
        self.bits = estimate.registers["phase"]
        self.median = Median(self.bits, repeats)
        parts = {"row": estimate.registers["index"], "inner": estimate.registers["state"] * repeats}
        self._parts = lay_out(parts | self.median.registers)
        self.registers = {"index": 0, "state": sum(map(len, vars(self._parts).values()))}
        # Places within the state.
        self.row: list[int] = self._parts.row
        self.folded = self.median.word(self._parts.words, repeats // 2)
        self.spare: list[int] = self._parts.inner[:1]

    def plan(self, wires: Wires) -> Iterable[Step]:
        parts, inner = self._parts, self.estimate.registers["state"]
        if self.only is None:
            spanned = self.row[self.stride.bit_length() - 1 :]
            yield Hadamards(len(spanned)).on(spanned)
        else:
            yield Complement(len(self.row), self.only).on(self.row)
        for repeat in range(self.repeats):
            state = parts.inner[repeat * inner : (repeat + 1) * inner]
            yield self.estimate.on(self.row, state, self.median.word(parts.words, repeat))
        yield self.median.on(parts.words, parts.record)


class Mark(Composite):
    """Flip the sign of some pairs, when the control is set or absent."""

    def __init__(self, pairs: Pairs, controlled: bool) -> None:
        self.pairs = pairs
        self.registers = {"control": int(controlled), "state": pairs.registers["state"]}

    def parts(self, wires: Wires) -> list[list[int]]:
        places = self.pairs.row, self.pairs.folded, self.pairs.spare
        return [[wires.state[place] for place in part] for part in places]

    def both(self, wires: Wires, toggle: list[Step], prefixes: Iterable[tuple[int, int]]) -> list[Step]:
        """Flip the sign when `toggle` flips the spare qubit and the row starts with a (length, prefix).

        The spare qubit is borrowed in any state d: the two sets of flips see d XOR the toggle and then d.
        """
        row, _, spare = self.parts(wires)
        ones = spare + wires.control
        flips = [
            SignFlip(length + len(ones), prefix | (2 ** len(ones) - 1) << length).on(
                row[len(row) - length :] + ones
            )
            for length, prefix in prefixes
        ]
        return 2 * [*toggle, *flips]


class MarkNear(Mark):
    """Step 1: mark the pairs with a code of at most `threshold`, a row below `rows`, and not left out."""

    def __init__(
        self, pairs: Pairs, threshold: int, rows: int, left_out: Collection[int], controlled: bool = False
    ) -> None:
        super().__init__(pairs, controlled)
        self.threshold, self.rows, self.left_out = threshold, rows, sorted(left_out)

    def plan(self, wires: Wires) -> Iterable[Step]:
        row, folded, spare = self.parts(wires)
        set_bits = [bit for bit in range(len(row) + 1) if self.rows >> bit & 1]
        real = [(len(row) - bit, (self.rows >> bit) - 1) for bit in set_bits]
        # A row that is left out is flipped twice.
        prefixes = real + [(len(row), seen) for seen in self.left_out]
        return self.both(wires, [Below(len(folded), 2 * self.threshold + 1).on(folded, spare)], prefixes)


class MarkHigh(Mark):
    """Step 3.4: mark the pairs with a code of at least their row's threshold, with no work qubit."""

    def __init__(self, pairs: Pairs, thresholds: Ints) -> None:
        super().__init__(pairs, controlled=False)
        self.thresholds = thresholds

    def plan(self, wires: Wires) -> Iterable[Step]:
        row, folded, spare = self.parts(wires)
        for threshold in np.unique(self.thresholds).tolist():
            if threshold <= 2 ** (len(folded) - 1):
                toggle = [Below(len(folded), 2 * threshold - 1).on(folded, spare), Complement(1).on(spare)]
                rows = np.flatnonzero(self.thresholds == threshold).tolist()
                yield from self.both(wires, toggle, [(len(row), one) for one in rows])


class MarkHighByLookup(Mark):
    """`MarkHigh` with the thresholds in the QRAM: wider, but with one comparison for all rows."""

    def __init__(self, pairs: Pairs, thresholds: Ints) -> None:
        super().__init__(pairs, controlled=False)
        self.thresholds = thresholds

    @property
    def scratch(self) -> dict[str, int]:
        return {"least": self.pairs.bits + 1, "zero": 1, "under": 1}

    def plan(self, wires: Wires) -> Iterable[Step]:
        row, folded, _ = self.parts(wires)
        load = Lookup(2 ** len(row), len(wires.least), self._least_folded).on(row, wires.least)
        compare = Greater(len(wires.least)).on(wires.least, folded + wires.zero, wires.under)
        return load, compare, SignFlip(1, 0).on(wires.under), compare, load

    def _least_folded(self) -> Ints:
        least = np.full(2 ** len(self.pairs.row), 2**self.pairs.bits)
        least[: len(self.thresholds)] = np.clip(2 * self.thresholds - 1, 0, 2**self.pairs.bits)
        return least


class Trial(Composite):
    """Prepare the pairs and apply some Grover rounds."""

    def __init__(self, mark: Mark, rounds: int) -> None:
        self.mark, self.rounds = mark, rounds
        self.registers = mark.pairs.registers

    def plan(self, wires: Wires) -> Iterable[Step]:
        yield self.mark.pairs.on([], wires.state)
        yield Grover(self.mark.pairs, self.mark).on([], [], wires.state, times=self.rounds)


def counting(mark: Mark, bits: int) -> Estimation:
    """Step 1.8: amplitude estimation of the marked pairs. The mark must have a control."""
    return estimation(mark.pairs, bits, mark)


def measured(gates: "QuantumCircuit", **registers: Sequence[int]) -> "QuantumCircuit":
    """The gates, then a measurement of the given qubits into classical registers of these names."""
    from qiskit import ClassicalRegister

    circuit = gates.copy()
    for name, qubits in registers.items():
        if qubits:
            circuit.add_register(bits := ClassicalRegister(len(qubits), name))
            circuit.measure(qubits, bits)
    return circuit
