"""A block is a piece of circuit with named registers, gates and a cost.

Registers are little-endian. A block's qubits are its registers in order, then its work qubits, which it
takes and returns as zero. Making a block and asking its width or cost builds no gate and reads no data,
so the blocks that run on eight rows also price a billion.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING

from qlof_core.circuits.cost import Cost

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# A list of qubit numbers under each register's name.
Wires = SimpleNamespace


def lay_out(registers: dict[str, int]) -> Wires:
    """Number the qubits of the registers, one register after another."""
    wires, start = {}, 0
    for name, bits in registers.items():
        wires[name] = list(range(start, start + bits))
        start += bits
    return Wires(**wires)


class Block(ABC):
    """A circuit on `registers` (name: qubits) and on `work` further qubits."""

    registers: dict[str, int]

    @property
    def work(self) -> int:
        return 0

    @property
    def width(self) -> int:
        return sum(self.registers.values()) + self.work

    @property
    def wires(self) -> Wires:
        return lay_out(self.registers | {"work": self.work})

    @property
    @abstractmethod
    def cost(self) -> Cost: ...

    @abstractmethod
    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        """Add the gates."""

    @cached_property
    def circuit(self) -> "QuantumCircuit":
        """The gates, with no nested definitions. Do not change it."""
        from qiskit import QuantumCircuit

        circuit = QuantumCircuit(self.width)
        self.build(circuit, self.wires)
        return circuit

    @cached_property
    def inverse_circuit(self) -> "QuantumCircuit":
        return self.circuit.inverse()

    def on(self, *registers: Sequence[int], times: int = 1) -> "Step":
        """Use this block on the given qubits, one list per register."""
        if [len(register) for register in registers] != list(self.registers.values()):
            raise ValueError(f"{type(self).__name__} has the registers {self.registers}")
        return Step(self, tuple(qubit for register in registers for qubit in register), times)


@dataclass(frozen=True)
class Step:
    """A block placed on some qubits of a larger one."""

    block: Block
    qubits: tuple[int, ...]
    times: int = 1
    inverted: bool = False

    def inverse(self) -> "Step":
        return replace(self, inverted=not self.inverted)


def undo(steps: Sequence[Step]) -> list[Step]:
    """The steps that uncompute the given ones."""
    return [step.inverse() for step in reversed(steps)]


class Composite(Block):
    """A block made of others. Its gates and its cost come from the same list of steps."""

    @property
    def scratch(self) -> dict[str, int]:
        """Named work registers. The steps' own work qubits follow them and are shared."""
        return {}

    @abstractmethod
    def plan(self, wires: Wires) -> Iterable[Step]: ...

    @cached_property
    def steps(self) -> list[Step]:
        return [step for step in self.plan(lay_out(self.registers | self.scratch)) if step.times]

    @cached_property
    def work(self) -> int:
        return sum(self.scratch.values()) + max((step.block.work for step in self.steps), default=0)

    @cached_property
    def cost(self) -> Cost:
        return sum((step.block.cost * step.times for step in self.steps), Cost())

    def placed(self) -> Iterator[tuple[Step, list[int]]]:
        """Each step with all of its qubits, work included."""
        free = sum(self.registers.values()) + sum(self.scratch.values())
        for step in self.steps:
            yield step, [*step.qubits, *range(free, free + step.block.work)]

    def build(self, circuit: "QuantumCircuit", wires: Wires) -> None:
        for step, qubits in self.placed():
            _repeat(circuit, step, qubits)

    @cached_property
    def inverse_circuit(self) -> "QuantumCircuit":
        from qiskit import QuantumCircuit

        circuit = QuantumCircuit(self.width)
        for step, qubits in reversed(list(self.placed())):
            _repeat(circuit, step.inverse(), qubits)
        return circuit


def _repeat(circuit: "QuantumCircuit", step: Step, qubits: list[int]) -> None:
    gates = step.block.inverse_circuit if step.inverted else step.block.circuit
    for _ in range(step.times):
        circuit.compose(gates, qubits, inplace=True, copy=False)
