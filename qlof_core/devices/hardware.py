"""From the description of a device to its limits, and to circuits for its gates and wiring."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, generate_preset_pass_manager

from qlof_core.devices.base import Limits
from qlof_core.devices.packing import error_rates, median_error

# Above this many gates, the slower optimizations would take longer than the circuit is worth.
_SMALL_CIRCUIT = 5_000


def limits_of(target: Target) -> Limits:
    """The device's qubits, and the medians of its published error rates."""
    one, two, readout = map(median_error, error_rates(target).values())
    return Limits(target.num_qubits, one, two, readout, noisy=True)


def lower_to(target: Target, circuit: QuantumCircuit) -> QuantumCircuit:
    """Native gates on the connected qubits with the least error."""
    level = 3 if circuit.size() <= _SMALL_CIRCUIT else 1
    return generate_preset_pass_manager(level, target=target, seed_transpiler=0).run(circuit)
