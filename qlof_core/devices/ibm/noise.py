"""Simulate one small template under a device's noise, for many rows of angles at once.

Packing multiplies the circuits to simulate, and Aer evolves one density matrix at a time. This evolves all
the rows together, as real vectors in the Pauli basis. The noise is that of Aer's `NoiseModel.from_backend`:
each gate is followed by depolarizing and by relaxation, which together make up its published error.
"""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Operator
from qiskit.transpiler import Target

from qlof_core.base.arrays import Floats
from qlof_core.devices.base import evaluate

_NUMBERS_AT_ONCE = 2**17
# A qubit at 0, and also the observable that is 1 there, in terms of I, X, Y and Z.
_ZERO = np.array([1.0, 0, 0, 1])


def is_supported(circuit: QuantumCircuit) -> bool:
    """Whether the circuit ends in its only measurement, and has parameters in turns about Z alone."""
    turns = {gate.name for gate in circuit.data if gate.is_parameterized()}
    return turns == {"rz"} and circuit.count_ops().get("measure") == circuit.num_clbits == 1


class NoisyTemplate:
    """A template in the gates of `target`, which holds just the template's qubits."""

    def __init__(self, circuit: QuantumCircuit, target: Target) -> None:
        self._circuit = circuit
        matrices: dict[object, Floats] = {}
        # Each gate's qubits, with its matrix (noise included) or, for a turn with parameters, its angle.
        self._gates: list[tuple[tuple[int, ...], Any]] = []
        for gate in circuit.data:
            on = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
            if gate.name == "measure":
                self._flag, self._misread = on[0], getattr(target["measure"][on], "error", None) or 0.0
            elif gate.is_parameterized():
                self._gates.append((on, gate.params[0]))
            elif gate.name != "barrier":
                if (key := (gate.name, on, *gate.params)) not in matrices:
                    matrices[key] = _noise(target, gate.name, on) @ PTM(Operator(gate.operation)).data.real
                self._gates.append((on, matrices[key]))

    def chances(self, values: Floats) -> Floats:
        """The chance of reading 1, for each row of parameter values."""
        step = max(_NUMBERS_AT_ONCE // 4**self._circuit.num_qubits, 1)
        zero = np.concatenate(
            [self._chance_of_zero(values[at : at + step]) for at in range(0, len(values), step)]
        )
        return np.clip(zero * self._misread + (1 - zero) * (1 - self._misread), 0, 1)

    def _chance_of_zero(self, values: Floats) -> Floats:
        columns, width = dict(zip(self._circuit.parameters, values.T, strict=True)), self._circuit.num_qubits
        state = np.ones(len(values))
        for _ in range(width):
            state = state[..., None] * _ZERO
        # One-qubit gates wait here, to be applied together with the qubit's next two-qubit gate.
        waiting = [np.eye(4)[None]] * width
        for on, action in self._gates:
            if len(on) == 1:
                matrix = action if isinstance(action, np.ndarray) else _turns(evaluate(action, columns))
                waiting[on[0]] = matrix @ waiting[on[0]]
                continue
            # Qiskit counts a gate's first qubit as the lowest digit.
            low, high = on
            pair = (waiting[high][:, :, None, :, None] * waiting[low][:, None, :, None, :]).reshape(
                -1, 16, 16
            )
            front = np.moveaxis(state, (1 + high, 1 + low), (1, 2))
            evolved = (action @ pair) @ front.reshape(len(values), 16, -1)
            state = np.moveaxis(evolved.reshape(front.shape), (1, 2), (1 + high, 1 + low))
            waiting[low] = waiting[high] = np.eye(4)[None]
        flag = state[(slice(None), *(slice(None) if qubit == self._flag else 0 for qubit in range(width)))]
        return (waiting[self._flag] @ flag[:, :, None])[:, :, 0] @ _ZERO / 2


def _noise(target: Target, gate: str, on: tuple[int, ...]) -> Floats:
    """The matrix of the errors that follow a gate."""
    published, levels = target[gate][on], 2 ** len(on)
    duration, error = (getattr(published, name, None) or 0.0 for name in ("duration", "error"))
    relaxation = np.ones((1, 1))
    for qubit in on:
        known = target.qubit_properties and target.qubit_properties[qubit]
        t1, t2 = (getattr(known, name, None) or np.inf for name in ("t1", "t2"))
        kept, coherent = np.exp(-duration / np.array([t1, min(t2, 2 * t1)]))
        own = np.diag([1, coherent, coherent, kept])
        own[3, 0] = 1 - kept
        relaxation = np.kron(own, relaxation)
    # The average gate fidelity under relaxation alone. Depolarizing makes up the rest of the error.
    fidelity = (np.trace(relaxation) / levels + 1) / (levels + 1)
    rest = max(min(error, levels / (levels + 1)) - (1 - fidelity), 0)
    shrunk = 1 - levels * rest / (levels * fidelity - 1)
    return relaxation @ np.diag([1] + [shrunk] * (levels**2 - 1))


def _turns(angles: list[float]) -> Floats:
    """The matrices of turns about Z, which are free of error."""
    matrices = np.tile(np.eye(4), (len(angles), 1, 1))
    matrices[:, 1, 1] = matrices[:, 2, 2] = np.cos(angles)
    matrices[:, 2, 1] = np.sin(angles)
    matrices[:, 1, 2] = -matrices[:, 2, 1]
    return matrices
