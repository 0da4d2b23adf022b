"""From the description of a device to its limits, and to circuits for its gates and wiring."""

from statistics import median

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

from qlof_core.devices.base import Limits

# Above this many gates, the slower optimizations would take longer than the circuit is worth.
_SMALL_CIRCUIT = 5_000


def limits_of(target: Target) -> Limits:
    """The device's qubits, and the medians of its published error rates."""
    errors: dict[str, list[float]] = {"one": [], "two": [], "measure": []}
    for name in set(target.operation_names) - {"rz", "reset", "delay", "id"}:
        for qubits, properties in target[name].items():
            # An error of 1 marks a gate that is out of order, and the transpiler avoids those.
            if qubits and properties and properties.error is not None and properties.error < 1:
                kind = "measure" if name.startswith("measure") else "one" if len(qubits) == 1 else "two"
                errors[kind].append(properties.error)
    one, two, readout = (median(rates) if rates else 0.0 for rates in errors.values())
    return Limits(target.num_qubits, one, two, readout, noisy=True)


def lower_to(target: Target, circuit: QuantumCircuit) -> QuantumCircuit:
    """Native gates on the connected qubits with the least error."""
    level = 3 if circuit.size() <= _SMALL_CIRCUIT else 1
    return generate_preset_pass_manager(level, target=target, seed_transpiler=0).run(circuit)
