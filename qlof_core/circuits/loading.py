"""The QRAM built from gates: look-ups of words, and rotations by stored angles.

Tables are given as functions, which are called only when the gates are built.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qlof_core.base.arrays import Floats, Ints
from qlof_core.circuits.block import Block, Composite, Step, Wires
from qlof_core.circuits.cost import Cost, bits_for

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def padded(table: NDArray, columns: int) -> NDArray:
    """A table widened with zeros and flattened, so that an entry's address is its column, then its row."""
    return np.pad(table, [(0, 0), (0, columns - table.shape[1])]).ravel()


class Lookup(Block):
    """|address>|word> -> |address>|word XOR table[address]>, for addresses below `entries`.

    Unary iteration (Babbush and others): entries - 2 Toffolis, and as many to uncompute.
    """

    def __init__(self, entries: int, bits: int, table: Callable[[], Ints]) -> None:
        self.entries, self._table = entries, table
        self.registers = {"address": bits_for(entries), "word": bits}

    @cached_property
    def words(self) -> list[int]:
        return [int(word) for word in self._table()]

    def apply(self, address: int, word: int) -> tuple[int, ...]:
        return address, word ^ self.words[address]

    @property
    def work(self) -> int:
        return max(self.registers["address"] - 1, 0)

    @property
    def cost(self) -> Cost:
        return Cost(
            table_toffolis=2 * max(self.entries - 2, 0),
            address_bits=self.registers["address"],
            tables=Counter({(self.entries, self.registers["word"]): 1}),
        )

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        def visit(words: list[int], active: int | None, free: list[int]) -> None:
            """Write one of `words`, chosen by the address's low bits, when the qubit `active` is set."""
            if len(words) == 1:
                for place, qubit in enumerate(wires.word):
                    if words[0] >> place & 1:
                        circuit.x(qubit) if active is None else circuit.cx(active, qubit)
                return
            level = bits_for(len(words)) - 1
            bit, lower, upper = wires.address[level], words[: 2**level], words[2**level :]
            if active is None:
                circuit.x(bit)
                visit(lower, bit, free)
                circuit.x(bit)
                visit(upper, bit, free)
                return
            circuit.ccx(active, bit, free[0])
            visit(upper, free[0], free[1:])
            circuit.cx(active, free[0])
            visit(lower, free[0], free[1:])
            circuit.cx(active, free[0])
            circuit.ccx(active, bit, free[0])

        visit(self.words, None, wires.work)


class Sine(Lookup):
    """The sine gate: |folded>|0> -> |folded>|sin(pi code / M)>, where the largest word stands for 1."""

    def __init__(self, phase_bits: int, bits: int) -> None:
        size, one = 2**phase_bits, 2**bits - 1

        def sines() -> Ints:
            codes = (np.arange(size) + 1) // 2
            return np.rint(one * np.sin(np.pi * codes / size)).astype(np.int64)

        super().__init__(size, bits, sines)


class Rotation(Block):
    """|address>|0> -> |address>(sqrt(1 - s^2)|0> + s|1>), with s = table[address], or 0 beyond the table.

    Qiskit's multiplexed rotation: one rotation and one CNOT per address.
    """

    def __init__(self, address_bits: int, table: Callable[[], Floats]) -> None:
        self._table = table
        self.registers = {"address": address_bits, "flag": 1}

    @property
    def amplitudes(self) -> Floats:
        return padded(np.clip(self._table(), -1, 1)[None], 2 ** self.registers["address"])

    @property
    def cost(self) -> Cost:
        bits = self.registers["address"]
        # An ideal QRAM would read the angle and erase it again.
        return Cost(
            table_rotations=2**bits,
            address_bits=2 * bits,
            angles_read=1,
            tables=Counter({(2**bits, None): 1}),
        )

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        from qiskit.circuit.library import UCRYGate

        (multiplexer,) = UCRYGate((2 * np.arcsin(self.amplitudes)).tolist()).definition.data
        circuit.compose(multiplexer.operation.definition, wires.flag + wires.address, inplace=True)


class Spread(Composite):
    """The paper's G with weights: |i>|0> -> |i> sum_j sqrt(weights[i, j] / n_i) |j>.

    Each bit of j, from the top, is rotated by the share of the weight that lies in its upper half.
    """

    def __init__(self, weights: Ints) -> None:
        self.weights = weights
        self.registers = {"index": bits_for(weights.shape[0]), "slot": bits_for(weights.shape[1])}

    def plan(self, wires: Wires) -> Iterable[Step]:
        for bit in reversed(range(len(wires.slot))):
            address = wires.slot[bit + 1 :] + wires.index
            yield Rotation(len(address), partial(self._upper_share, bit)).on(address, [wires.slot[bit]])

    def _upper_share(self, bit: int) -> Floats:
        halves = padded(self.weights, 2 ** self.registers["slot"]).reshape(-1, 2, 2**bit).sum(axis=2)
        return np.sqrt(halves[:, 1] / np.maximum(halves.sum(axis=1), 1))
