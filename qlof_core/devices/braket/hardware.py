"""What a Braket device says about itself, as gates, wiring and error rates.

A device with limited wiring gets native gates on chosen qubits, to run verbatim. A simulator or a fully
connected device has no placement to choose, and gets the standard gates that it lists.
"""

import math
from functools import cached_property
from itertools import permutations
from statistics import median
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXGate, get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target

from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import Limits
from qlof_core.devices.braket.program import Program, write_program
from qlof_core.devices.hardware import lower_to
from qlof_core.devices.packing import excerpt

PROGRAM = "braket.ir.openqasm.program"
PROGRAM_SET = "braket.ir.openqasm.program_set"
# Braket's names for the gates that qlof sends, and Qiskit's.
_GATES = {name: name for name in ("h", "x", "z", "rx", "ry", "rz", "cz")} | {"cnot": "cx", "prx": "r"}
_SIMULATOR_GATES = _GATES | {"ccnot": "ccx", "phaseshift": "p", "cphaseshift": "cp", "swap": "swap"}
# Native RX turns only by these angles.
_FIXED_TURNS = {"sx": math.pi / 2, "x": math.pi}
# For a device that publishes no error rates: those of a middling device, so that its circuits stay shallow.
_ASSUMED_ERRORS = (0.001, 0.01, 0.02)


class Hardware:
    def __init__(self, name: str, capabilities: dict[str, Any], is_simulator: bool) -> None:
        if PROGRAM not in capabilities.get("action", {}):
            raise InputError(f"{name} does not run gate circuits. Choose a gate-based device.")
        self.name, self.capabilities, self.is_simulator = name, capabilities, is_simulator
        self._paradigm = capabilities["paradigm"]
        self._action = capabilities["action"][PROGRAM]
        self._published = capabilities.get("standardized") or {}

    @cached_property
    def limits(self) -> Limits:
        qubits = len(self._labels) or self._paradigm["qubitCount"]
        if self.is_simulator:
            return Limits(qubits)
        overall = (
            [1 - entry["fidelity"] for entry in _measured(self._published.get(kind))]
            for kind in ("singleQubitFidelity", "twoQubitGateFidelity", "readoutFidelity")
        )
        by_qubit: tuple[dict[Any, float], ...] = (
            self._qubit_errors(readout=False),
            self._edge_errors,
            self._qubit_errors(readout=True),
        )
        one, two, readout = (
            median([*each.values()] or general or [assumed])
            for each, general, assumed in zip(by_qubit, overall, _ASSUMED_ERRORS, strict=True)
        )
        fewest_shots = self.capabilities["service"]["shotsRange"][0]
        return Limits(qubits, one, two, readout, noisy=True, fewest_shots=fewest_shots)

    @cached_property
    def target(self) -> Target | None:
        """The qubits to pack circuits onto. None for a simulator, and where Braket has to do the routing."""
        if self._labels:
            return self._native_target
        if self.is_simulator or not (self._paradigm.get("connectivity") or {}).get("fullyConnected"):
            return None
        gates, target = get_standard_gate_name_mapping(), Target(num_qubits=self.limits.qubits)
        for name in (*self._gates, "measure"):
            places = permutations(range(self.limits.qubits), gates[name].num_qubits)
            target.add_instruction(gates[name], dict.fromkeys(places))
        return target

    def lower(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if not self._labels:
            return transpile(circuit, basis_gates=self._gates, optimization_level=1, seed_transpiler=0)
        # The transpiler must not see the gaps between labels, where it could place a qubit.
        lowered = lower_to(excerpt(self._native_target, self._labels), circuit)
        wide = QuantumCircuit(self._native_target.num_qubits)
        wide.add_bits(lowered.clbits)
        wide.add_register(*lowered.cregs)
        return wide.compose(lowered, self._labels)

    def program(self, lowered: QuantumCircuit) -> Program:
        """Raises QlofError unless the device has every gate, on the qubits that it is applied to."""
        native = lowered.copy_empty_like()
        for gate in lowered.data:
            qubits = tuple(lowered.find_bit(qubit).index for qubit in gate.qubits)
            if not self._supports(gate.name, qubits):
                raise QlofError(
                    f"{self.name} has no gate {gate.name} on qubits {qubits}, so nothing was sent."
                )
            if self._labels and gate.name in _FIXED_TURNS:
                gate = gate.replace(operation=RXGate(_FIXED_TURNS[gate.name]))
            elif self._labels and gate.name == "cz" and qubits not in self._edges:
                # CZ is symmetric, but a device may list an edge in one direction only.
                gate = gate.replace(qubits=gate.qubits[::-1])
            native.append(gate)
        return write_program(native, verbatim=bool(self._labels))

    def _supports(self, gate: str, qubits: tuple[int, ...]) -> bool:
        if gate in ("barrier", "reset"):
            return True
        if self._labels:
            return self._native_target.instruction_supported(gate, qubits)
        return gate in (*self._gates, "measure") and max(qubits) < self.limits.qubits

    @cached_property
    def _gates(self) -> list[str]:
        known = _SIMULATOR_GATES if self.is_simulator else _GATES
        listed = (name.lower() for name in self._action["supportedOperations"])
        return sorted(known[name] for name in listed if name in known and name != "prx")

    @cached_property
    def _native_turns(self) -> list[str]:
        """The one-qubit gates for verbatim circuits; empty when the device's natives are of another kind."""
        native = {name.lower() for name in self._paradigm.get("nativeGateSet") or ()}
        if "cz" not in native:
            return []
        return ["r"] if "prx" in native else ["rz", *_FIXED_TURNS] if {"rx", "rz"} <= native else []

    @cached_property
    def _edges(self) -> set[tuple[int, ...]]:
        wiring = self._paradigm.get("connectivity") or {"fullyConnected": True}
        graph = {} if wiring["fullyConnected"] or not self._native_turns else wiring["connectivityGraph"]
        return {(int(one), int(other)) for one, others in graph.items() for other in others}

    @cached_property
    def _labels(self) -> list[int]:
        """The device's numbers for its qubits, which may have gaps; empty when Braket places the qubits."""
        return sorted({label for edge in self._edges for label in edge})

    @cached_property
    def _native_target(self) -> Target:
        """Qubits keep their labels, so that lines stay the same when a new calibration drops a qubit."""
        gates, target = get_standard_gate_name_mapping(), Target(num_qubits=self._labels[-1] + 1)
        for name in (*self._native_turns, "measure"):
            errors = self._qubit_errors(readout=name == "measure")
            usual = self.limits.readout_error if name == "measure" else self.limits.one_qubit_error
            rates = {label: 0.0 if name == "rz" else errors.get(label, usual) for label in self._labels}
            target.add_instruction(
                gates[name], {(q,): InstructionProperties(error=e) for q, e in rates.items()}
            )
        pairs = {}
        for one, other in sorted(self._edges):
            error = self._edge_errors.get(frozenset((one, other)), self.limits.two_qubit_error)
            pairs[one, other] = pairs[other, one] = InstructionProperties(error=error)
        target.add_instruction(gates["cz"], pairs)
        return target

    def _qubit_errors(self, readout: bool) -> dict[int, float]:
        errors = {}
        for label, properties in (self._published.get("oneQubitProperties") or {}).items():
            for entry in _measured(properties["oneQubitFidelity"]):
                kind = (entry.get("fidelityType") or {}).get("name", "")
                if kind == "READOUT" if readout else kind.endswith("RANDOMIZED_BENCHMARKING"):
                    errors[int(label)] = 1 - entry["fidelity"]
        return errors

    @cached_property
    def _edge_errors(self) -> dict[frozenset[int], float]:
        return {
            frozenset(map(int, edge.split("-"))): 1 - max(gate["fidelity"] for gate in gates)
            for edge, properties in (self._published.get("twoQubitProperties") or {}).items()
            if (gates := _measured(properties["twoQubitGateFidelity"]))
        }


def _measured(fidelities: list[dict[str, Any]] | None) -> list[dict[str, Any]]:
    """A fidelity of 0 stands for one that was not measured."""
    return [entry for entry in fidelities or () if entry["fidelity"]]
