"""Gate fusion for Aer: the same amplitude estimation, with its repeated gates multiplied out.

Estimation repeats one preparation 2M - 1 times. Aer runs the preparation's gates once, on every input at
once, which gives their matrix; squaring gives the powers of Grover's operator. The time then grows with
the phase bits, not with M, and the work qubits, which are zero between blocks, need no memory.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveAmplitudes

from qlof_core.circuits.block import Block, Wires
from qlof_core.circuits.cost import Cost
from qlof_core.circuits.estimation import Estimation
from qlof_core.errors import QlofError

Matrices = NDArray[np.complex128]
# Beyond this many qubits a matrix product state is faster: the work registers hold few values.
_STATEVECTOR_QUBITS = 14


class Fused(Block):
    """A block as one of Aer's multiplexer gates: a matrix on the state for each index, under any control."""

    def __init__(self, block: Block, matrices: Matrices) -> None:
        self.block, self.matrices = block, matrices
        self.registers = block.registers

    @property
    def cost(self) -> Cost:
        return self.block.cost

    def build(self, circuit: QuantumCircuit, wires: Wires) -> None:
        control = getattr(wires, "control", [])
        idle = [np.eye(self.matrices.shape[1], dtype=complex)] * (len(self.matrices) * len(control))
        matrices = [*idle, *self.matrices]
        # Aer's multiplexer needs something to choose by.
        name = "multiplexer" if len(matrices) > 1 else "unitary"
        circuit.append(Instruction(name, self.width, 0, matrices), wires.state + wires.index + control)

    @cached_property
    def inverse_circuit(self) -> QuantumCircuit:
        return Fused(self.block, _adjoint(self.matrices)).circuit


def simulate_once(preparation: Block, threads: int = 1) -> Matrices:
    """The preparation's matrix for each index, from one run of its gates on Aer."""
    index, state = preparation.registers["index"], preparation.registers["state"]
    visible = index + 2 * state
    circuit = QuantumCircuit(visible + preparation.work)
    # The state starts entangled with a copy, which remembers the input while the gates change the output.
    circuit.h(range(index + state))
    circuit.cx(range(index, index + state), range(index + state, visible))
    qubits = [*range(index + state), *range(visible, circuit.num_qubits)]
    circuit.compose(preparation.circuit, qubits, inplace=True)
    circuit.append(SaveAmplitudes(circuit.num_qubits, list(range(2**visible))), circuit.qubits)

    method = "statevector" if circuit.num_qubits <= _STATEVECTOR_QUBITS else "matrix_product_state"
    result = AerSimulator(method=method, max_parallel_threads=threads).run(circuit, shots=1).result()
    if not result.success:
        raise QlofError(f"Aer could not run a circuit: {result.status}")
    amplitudes = np.asarray(result.data()["amplitudes"]) * np.sqrt(2 ** (index + state))
    left, lengths, right = np.linalg.svd(amplitudes.reshape(2**state, 2**state, 2**index).T)
    if np.abs(lengths - 1).max() > 1e-6:
        raise QlofError("A block left its work qubits changed, so its gates cannot be fused.")
    # The nearest unitary matrix: high powers would multiply the simulator's rounding errors.
    return left @ right


def fuse(literal: Estimation, matrices: Matrices) -> Estimation:
    """An estimation of the flag's amplitude, given `simulate_once` of its preparation."""
    states = np.arange(matrices.shape[1])
    about_zero, about_bad = np.where(states == 0, -1, 1), np.where(states >= len(states) // 2, -1, 1)
    power = -(matrices * about_zero) @ (_adjoint(matrices) * about_bad)
    powers = []
    for block in literal.powers:
        powers.append(Fused(block, power))
        power = power @ power
    return Estimation(Fused(literal.preparation, matrices), powers)


def _adjoint(matrices: Matrices) -> Matrices:
    return matrices.conj().swapaxes(1, 2)
