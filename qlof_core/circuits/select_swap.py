"""A look-up that trades qubits for gates (Low, Kliuchnikov and Schaeffer, arXiv:1812.00954)."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from qlof_core.base.arrays import Ints
from qlof_core.circuits.block import Wires
from qlof_core.circuits.comparison import SwapIf
from qlof_core.circuits.cost import Cost, bits_for
from qlof_core.circuits.loading import Lookup

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class SelectSwap(Lookup):
    """|address>|word> -> |address>|word XOR table[address]>, like `Lookup`, with `lanes` words at a time.

    The address's high bits select a line of `lanes` words, its low bits swap one of them to the front, and
    that one is copied out. Then both are undone. With N entries of b bits that is about 4 N / lanes +
    2 b lanes Toffolis, on b lanes work qubits. `lanes` is a power of two, by default the cheapest.
    """

    def __init__(self, entries: int, bits: int, table: Callable[[], Ints], lanes: int | None = None) -> None:
        super().__init__(entries, bits, table)
        self.bits = bits
        self.lanes = lanes or min((2**power for power in range(bits_for(entries) + 1)), key=self._toffolis)
        self._select = self._select_of(self.lanes)

    @property
    def work(self) -> int:
        return self._select.work + (self.lanes * self.bits if self.lanes > 1 else 0)

    @property
    def cost(self) -> Cost:
        return Cost(table_toffolis=self._toffolis(self.lanes), address_bits=self.registers["address"])

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        if self.lanes == 1:
            super().build(circuit, wires)
            return
        low_bits, bits = bits_for(self.lanes), self.bits
        lanes = [wires.work[lane * bits : (lane + 1) * bits] for lane in range(self.lanes)]
        fetch = circuit.copy_empty_like()
        fetch.compose(self._select.circuit, wires.address[low_bits:] + wires.work, inplace=True)
        swap = SwapIf(bits).circuit
        for level in reversed(range(low_bits)):
            for lane in range(2**level):
                fetch.compose(
                    swap, [wires.address[level], *lanes[lane], *lanes[lane + 2**level]], inplace=True
                )
        circuit.compose(fetch, inplace=True)
        circuit.cx(lanes[0], wires.word)
        circuit.compose(fetch.inverse(), inplace=True)

    def _select_of(self, lanes: int) -> Lookup:
        def lines() -> Ints:
            packed = [
                sum(word << lane * self.bits for lane, word in enumerate(self.words[start : start + lanes]))
                for start in range(0, self.entries, lanes)
            ]
            # A line is wider than 64 bits.
            return np.array(packed, dtype=object)

        return Lookup(-(-self.entries // lanes), lanes * self.bits, lines)

    def _toffolis(self, lanes: int) -> int:
        fetch = self._select_of(lanes).cost.table_toffolis + (lanes - 1) * SwapIf(self.bits).cost.toffolis
        # One lane is the word itself, and leaves nothing to undo.
        return fetch if lanes == 1 else 2 * fetch
