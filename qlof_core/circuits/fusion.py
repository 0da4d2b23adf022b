"""Gate fusion for Aer: the same amplitude estimation, with its repeated gates multiplied out.

Estimation repeats one preparation 2M - 1 times. Aer runs the preparation's gates once, on every input at
once, which gives their matrix; squaring gives the powers of Grover's operator. The time then grows with
the phase bits, not with M, and the work qubits, which are zero between blocks, need no memory.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveDensityMatrix, SaveStatevector

from qlof_core.base.errors import QlofError
from qlof_core.circuits.block import Block, Wires
from qlof_core.circuits.cost import Cost, bits_for
from qlof_core.circuits.estimation import Estimation

Matrices = NDArray[np.complex128]
_UNCLEAN = "A block left its work qubits changed, so its gates cannot be fused."


class Fused(Block):
    """A block as one of Aer's multiplexer gates: a matrix on the state for each index, under any control."""

    def __init__(self, block: Block, matrices: Matrices) -> None:
        self.block, self.matrices = block, matrices
        self.registers = block.registers | {"index": bits_for(len(matrices))}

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


def simulate_once(preparation: Block) -> Matrices:
    """The preparation's matrix for each index, up to one common phase, from one run of its gates on Aer."""
    index, state = preparation.registers["index"], preparation.registers["state"]
    visible = index + 2 * state
    circuit = QuantumCircuit(visible + preparation.work)
    # The state starts entangled with a copy, which remembers the input while the gates change the output.
    circuit.h(range(index + state))
    circuit.cx(range(index, index + state), range(index + state, visible))
    qubits = [*range(index + state), *range(visible, circuit.num_qubits)]
    circuit.compose(preparation.circuit, qubits, inplace=True)

    if preparation.work:
        # The work registers hold few values, which suits a matrix product state. Aer misreads the
        # amplitudes of a wide one, but a pure state is any column of its density matrix, rescaled.
        circuit.append(SaveDensityMatrix(visible, "state"), range(visible))
        circuit.add_register(left_behind := ClassicalRegister(preparation.work))
        circuit.measure(range(visible, circuit.num_qubits), left_behind)
        density = _saved_state(circuit, "matrix_product_state")
        likeliest = density.diagonal().real.argmax()
        amplitudes = density[:, likeliest] / np.sqrt(density[likeliest, likeliest].real)
    else:
        circuit.append(SaveStatevector(visible, "state"), range(visible))
        amplitudes = _saved_state(circuit, "statevector")
    scaled = amplitudes.reshape(2**state, 2**state, 2**index).T * np.sqrt(2 ** (index + state))
    left, lengths, right = np.linalg.svd(scaled)
    if np.abs(lengths - 1).max() > 1e-5:
        raise QlofError(_UNCLEAN)
    # The nearest unitary matrix: high powers would multiply the simulator's rounding errors.
    return left @ right


def _saved_state(circuit: QuantumCircuit, method: str) -> Matrices:
    # `mps_lapack=True` would round less, but it crashes Aer on some of these circuits.
    result = AerSimulator(method=method, max_parallel_threads=1).run(circuit, shots=1).result()
    if not result.success:
        raise QlofError(f"Aer could not run a circuit: {result.status}")
    if any(int(outcome, 16) for outcome in result.data().get("counts", {})):
        raise QlofError(_UNCLEAN)
    return np.asarray(result.data()["state"])


def fuse(literal: Estimation, matrices: Matrices) -> Estimation:
    """An estimation of the flag's amplitude, given `simulate_once` of its preparation.

    Given one index's matrix alone, it estimates that index and needs no qubits to hold it.
    """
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
