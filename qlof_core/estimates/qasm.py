"""A block as an OpenQASM 3 program in which each inner block is a gate, defined once."""

from collections import Counter

from qiskit import QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Gate

from qlof_core.circuits.block import Block, Composite
from qlof_core.circuits.search import measured


def program(block: Composite, comments: list[str], **outcomes: list[int]) -> str:
    """The block and a measurement of each outcome's qubits."""
    circuit = QuantumCircuit(QuantumRegister(block.width, "q"))
    _Definitions().add_steps(circuit, block, inverted=False)
    return commented(measured(circuit, **outcomes), comments)


def commented(circuit: QuantumCircuit, comments: list[str]) -> str:
    """The circuit as OpenQASM 3, with the comments under its first line."""
    version, body = qasm3.dumps(circuit).split("\n", 1)
    return "\n".join([version, *(f"// {comment}" for comment in comments), body])


class _Definitions:
    def __init__(self) -> None:
        self._gates: dict[tuple[Block, bool, int], Gate] = {}
        self._named: Counter[str] = Counter()

    def add_steps(self, circuit: QuantumCircuit, block: Composite, inverted: bool) -> None:
        placed = [(step, qubits) for step, qubits in block.placed() if qubits]
        for step, qubits in reversed(placed) if inverted else placed:
            gate = self._gate(step.block, step.inverted != inverted, step.times)
            if gate.definition.data:
                circuit.append(gate, qubits, copy=False)

    def _gate(self, block: Block, inverted: bool, times: int) -> Gate:
        if (block, inverted, times) not in self._gates:
            kind = type(block).__name__.lstrip("_") + "Inverse" * inverted + f"Times{times}" * (times > 1)
            self._named[kind] += 1
            gate = Gate(f"{kind}_{self._named[kind]}", block.width, [])
            gate.definition = self._definition(block, inverted, times)
            self._gates[block, inverted, times] = gate
        return self._gates[block, inverted, times]

    def _definition(self, block: Block, inverted: bool, times: int) -> QuantumCircuit:
        circuit = QuantumCircuit(block.width)
        if times > 1:
            # Halving keeps a power's text as short as its exponent's digits.
            for part in (times // 2, times - times // 2):
                circuit.append(self._gate(block, inverted, part), circuit.qubits, copy=False)
        elif isinstance(block, Composite):
            self.add_steps(circuit, block, inverted)
        else:
            return block.inverse_circuit if inverted else block.circuit
        return circuit
