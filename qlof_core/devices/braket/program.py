"""From Qiskit circuits to Braket's OpenQASM programs, and from Braket's results back to counts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from braket.circuits.serialization import IRType
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterExpression
from qiskit_braket_provider import to_braket

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import Counts, evaluate

# Pairs of a measured qubit's label and the classical bit that it fills.
Readout = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Program:
    """A lowered circuit in Braket's terms. Each angle that has parameters is an input of its own."""

    source: str
    readout: Readout
    parameters: tuple[Parameter, ...]
    angles: dict[str, ParameterExpression]

    def inputs(self, values: Floats | None) -> dict[str, list[float]]:
        """Each input's value for each row of parameter values."""
        if values is None:
            return {}
        columns = dict(zip(self.parameters, values.T, strict=True))
        return {name: evaluate(angle, columns) for name, angle in self.angles.items()}


def write_program(lowered: QuantumCircuit, verbatim: bool = False) -> Program:
    """`verbatim` marks the gates to run exactly as they stand, on the device's qubits of these numbers."""
    plain = lowered.copy_empty_like()
    plain.global_phase = 0
    inputs: dict[ParameterExpression, Parameter] = {}
    readout: dict[object, tuple[int, int]] = {}
    for gate in lowered.data:
        if gate.name == "barrier":
            continue
        if gate.name == "reset" or gate.is_control_flow() or not readout.keys().isdisjoint(gate.qubits):
            raise InputError(
                "This circuit resets a qubit or uses it after measuring it, which Braket's programs cannot. "
                + advice("Use {circuits=shallow}, or {backend=aer}.")
            )
        if gate.name == "measure":
            qubit, bit = (lowered.find_bit(wire).index for wire in (*gate.qubits, *gate.clbits))
            readout[gate.qubits[0]] = qubit, bit
        elif gate.is_parameterized():
            # Devices differ in the arithmetic that they take on inputs, so none is left to them.
            angles = [
                inputs.setdefault(angle, Parameter(f"a{len(inputs)}"))
                if isinstance(angle, ParameterExpression)
                else angle
                for angle in gate.params
            ]
            gate = gate.replace(operation=gate.operation.base_class(*angles))
        plain.append(gate)
    if verbatim:
        circuit = to_braket(plain, verbatim=True, qubit_labels=range(plain.num_qubits))
    else:
        circuit = to_braket(plain, basis_gates={*plain.count_ops()})
    source = circuit.to_ir(IRType.OPENQASM).source
    named = {parameter.name: angle for angle, parameter in inputs.items()}
    return Program(source, list(readout.values()), tuple(lowered.parameters), named)


def read_counts(result: Mapping[str, Any], readout: Readout, shots: int) -> Counts:
    """Braket lists a shot's bits from the left, in the order of `measuredQubits`, which may hold more."""
    if measurements := result.get("measurements"):
        seen: Mapping[Any, int] = Counter(map(tuple, measurements))
    else:
        # Some devices report only the share of each outcome.
        shares = result.get("measurementProbabilities") or {}
        seen = {tuple(map(int, bits)): round(share * shots) for bits, share in shares.items()}
    if not seen:
        return {}
    measured = result.get("measuredQubits") or [label for label, _ in readout]
    if absent := [label for label, _ in readout if label not in measured]:
        raise QlofError(f"Braket's result lacks the qubits {absent}, which the circuit measures.")
    columns = [(measured.index(label), bit) for label, bit in readout]
    counts: Counter[int] = Counter()
    for bits, times in seen.items():
        counts[sum(int(bits[column]) << bit for column, bit in columns)] += times
    return dict(+counts)
