"""The smallest blocks: Hadamards, sign flips and Qiskit's Fourier transform."""

from typing import TYPE_CHECKING

from qlof_core.circuits.block import Block, Wires
from qlof_core.circuits.cost import Cost, controlled_not_cost

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Hadamards(Block):
    """|0> -> the uniform superposition of the register's values."""

    def __init__(self, bits: int) -> None:
        self.registers = {"value": bits}

    @property
    def cost(self) -> Cost:
        return Cost()

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        for qubit in wires.value:
            circuit.h(qubit)


class InverseFourier(Block):
    """The inverse Fourier transform of a register with its bits in reversed order, which saves the swaps."""

    def __init__(self, bits: int) -> None:
        self.registers = {"value": bits}

    @property
    def cost(self) -> Cost:
        return Cost(rotations=self.width * (self.width - 1) // 2)

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        from qiskit.synthesis import synth_qft_full

        circuit.compose(synth_qft_full(self.width, do_swaps=False).inverse(), inplace=True)


class SignFlip(Block):
    """|value> -> -|value> when value == pattern."""

    def __init__(self, bits: int, pattern: int) -> None:
        self.pattern = pattern
        self.registers = {"value": bits}

    @property
    def cost(self) -> Cost:
        return controlled_not_cost(self.width - 1)

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        *controls, last = wires.value
        zeros = [qubit for qubit in wires.value if not self.pattern >> qubit & 1]
        flip(circuit, zeros)
        if controls:
            circuit.h(last)
            circuit.mcx(controls, last)
            circuit.h(last)
        else:
            circuit.z(last)
        flip(circuit, zeros)


def flip(circuit: "QuantumCircuit", qubits: list[int]) -> None:
    """NOT on each qubit. Unlike Qiskit's `x`, it takes an empty list."""
    for qubit in qubits:
        circuit.x(qubit)
