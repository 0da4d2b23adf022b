"""The state-vector simulator that comes with the Braket SDK. It takes no seed."""

import json
from collections.abc import Sequence
from functools import cached_property

from braket.default_simulator import StateVectorSimulator
from braket.ir.openqasm import Program
from qiskit import QuantumCircuit

from qlof_core.devices.base import CircuitBatch, Counts, Limits, Runner, Tick
from qlof_core.devices.braket.hardware import Hardware
from qlof_core.devices.braket.program import read_counts
from qlof_core.model.backend import StageRun


class BraketLocalRunner(Runner):
    def describe(self) -> str:
        return "Braket's local simulator, without noise"

    def limits(self, run: StageRun) -> Limits:
        return self._hardware.limits

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return self._hardware.lower(circuit)

    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        return [self._simulate(self.lowered(batch, run), tick) for batch in batches]

    def _simulate(self, batch: CircuitBatch, tick: Tick) -> list[Counts]:
        program, counts = self._hardware.program(batch.circuit), []
        inputs = program.inputs(batch.values)
        for line in range(len(batch)):
            bound = Program(source=program.source, inputs={name: inputs[name][line] for name in inputs})
            result = self._simulator.run(bound, shots=batch.shots)
            counts.append(read_counts(vars(result), program.readout, batch.shots))
            tick(1)
        return counts

    @cached_property
    def _simulator(self) -> StateVectorSimulator:
        return StateVectorSimulator()

    @cached_property
    def _hardware(self) -> Hardware:
        return Hardware(self.name, json.loads(self._simulator.properties.json()), is_simulator=True)
