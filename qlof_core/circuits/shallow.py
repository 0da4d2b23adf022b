"""The shallow template: amplitude estimation of a mean of squares, without phase estimation.

For entries a_j in [0, 1], padded with zeros to N = 2^n, the preparation A puts n index qubits in uniform
superposition and turns a flag qubit by RY(2 asin a_j) under index j. The flag reads 1 with probability
sin^2(theta) = sum(a_j^2) / N, and after r Grover rounds with probability sin^2((2r + 1) theta).
"""

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterVector
from scipy.linalg import hadamard

from qlof_core.base.arrays import Floats
from qlof_core.circuits.cost import bits_for


def template(width: int, power: int) -> QuantumCircuit:
    """The circuit for `width` index qubits and `power` Grover rounds. `template_values` binds it.

    With U the multiplexed rotation and Z the sign flip of the flag, a round ends in U and the next one
    starts with U^-1 Z. Since U^-1 Z U = Z U^2, r rounds take r + 1 multiplexers instead of 2r + 1.
    """
    index, flag = QuantumRegister(width, "index"), QuantumRegister(1, "flag")
    circuit = QuantumCircuit(*([index] if width else []), flag, ClassicalRegister(1, "outcome"))
    doubled = ParameterVector("doubled", 2**width)
    for qubit in index:
        circuit.h(qubit)
    for _ in range(power):
        _multiplex(circuit, doubled)
        circuit.z(flag)
        _reflect_about_start(circuit)
    _multiplex(circuit, ParameterVector("angle", 2**width))
    circuit.measure(flag, 0)
    return circuit


def template_values(entries: Floats, power: int) -> Floats:
    """Parameter values for each line of 2^n entries, in the order of `template(n, power).parameters`."""
    size = entries.shape[1]
    steps = np.arange(size)
    angles = 2 * np.arcsin(entries) @ hadamard(size, dtype=float)[:, steps ^ (steps >> 1)] / size
    return np.hstack([angles, 2 * angles]) if power else angles


def bound_circuit(entries: Floats, power: int) -> QuantumCircuit:
    """The circuit for one line of entries in [-1, 1], with its numbers filled in."""
    width = bits_for(len(entries))
    padded = np.pad(np.abs(entries), (0, 2**width - len(entries)))
    return template(width, power).assign_parameters(template_values(padded[None], power)[0])


def _multiplex(circuit: QuantumCircuit, angles: ParameterVector) -> None:
    """A uniformly controlled RY as N rotations and N CNOTs in Gray-code order (Moettoenen et al. 2004)."""
    flag = circuit.num_qubits - 1
    for step, angle in enumerate(angles, start=1):
        circuit.ry(angle, flag)
        if flag:
            changed_bit = (step & -step).bit_length() - 1
            circuit.cx(min(changed_bit, flag - 1), flag)


def _reflect_about_start(circuit: QuantumCircuit) -> None:
    """Flip the sign of the state with a uniform index and the flag at 0."""
    *index, flag = range(circuit.num_qubits)
    if not index:
        circuit.z(flag)
        return
    # These turns take the start to all ones on the index and to |-> on the flag, which X negates.
    turns = [np.pi / 2] * len(index) + [-np.pi / 2]
    for qubit, turn in enumerate(turns):
        circuit.ry(turn, qubit)
    circuit.mcx(index, flag)
    for qubit, turn in enumerate(turns):
        circuit.ry(-turn, qubit)
