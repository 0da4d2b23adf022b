"""Qiskit's Aer simulator, without noise."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator

from qlof_core.base.errors import QlofError
from qlof_core.base.machine import memory_bytes
from qlof_core.devices.base import (
    BYTES_PER_AMPLITUDE,
    CircuitBatch,
    Counts,
    Limits,
    Runner,
    Tick,
    derive_seed,
)
from qlof_core.model.backend import StageRun

# Circuits per call. It is fixed because each call has a seed of its own.
_CHUNK = 2048
# Gates that both simulation methods take.
_ONE_QUBIT_GATES = ["u", "p", "rx", "ry", "rz", "h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx"]
_GATES = [*_ONE_QUBIT_GATES, "cx", "cz", "cp", "swap", "ccx", "cswap"]


class AerRunner(Runner):
    seeded = True
    most_circuits = 1_000_000
    highest_power = 16

    def describe(self) -> str:
        return "the Aer simulator, without noise"

    def limits(self, run: StageRun) -> Limits:
        return Limits(qubits=int(math.log2(min(memory_bytes(), 2**50) / BYTES_PER_AMPLITUDE)))

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return transpile(circuit, basis_gates=_GATES, optimization_level=1, seed_transpiler=0)

    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        ready = (batch if _is_native_template(batch) else self.lowered(batch, run) for batch in batches)
        return [simulate(self._simulator, batch, run.threads, tick) for batch in ready]

    @cached_property
    def _simulator(self) -> AerSimulator:
        return AerSimulator()


def _is_native_template(batch: CircuitBatch) -> bool:
    """A state vector takes a multi-controlled X in one step, so breaking that up would only cost time."""
    if batch.values is None or batch.method != "statevector":
        return False
    return set(batch.circuit.count_ops()) <= {*_GATES, "mcx", "measure"}


def simulate(
    simulator: AerSimulator, batch: CircuitBatch, threads: int, tick: Tick, method: str | None = None
) -> list[Counts]:
    """The counts of each circuit of a batch, whose gates the simulator must have."""
    counts: list[Counts] = []
    for start in range(0, len(batch), _CHUNK):
        options: dict[str, Any] = {}
        if batch.values is not None:
            columns = batch.values[start : start + _CHUNK].T.tolist()
            options = {
                "parameter_binds": [dict(zip(batch.circuit.parameters, columns, strict=True))],
                "runtime_parameter_bind_enable": True,
            }
        result = simulator.run(
            batch.circuit,
            shots=batch.shots,
            method=method or batch.method,
            seed_simulator=derive_seed(batch.seed, start),
            max_parallel_threads=threads,
            **options,
        ).result()
        if not result.success:
            raise QlofError(f"Aer could not run a circuit: {result.status}")
        counts += [
            {int(outcome, 16): seen for outcome, seen in experiment.data.counts.items()}
            for experiment in result.results
        ]
        tick(len(result.results))
    return counts
