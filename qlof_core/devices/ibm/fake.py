"""A snapshot of an IBM device, simulated with that device's gates, wiring and noise."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qlof_core.base.errors import InputError
from qlof_core.devices.aer import simulate
from qlof_core.devices.base import (
    CircuitBatch,
    Counts,
    Limits,
    Lines,
    Load,
    Quote,
    Runner,
    Tick,
    counts_of,
    derive_seed,
)
from qlof_core.devices.hardware import limits_of, lower_to
from qlof_core.devices.ibm.noise import NoisyTemplate, is_supported
from qlof_core.devices.ibm.tariff import IbmTariff
from qlof_core.devices.packing import excerpt
from qlof_core.model.backend import StageRun

# Up to this width one pass over a density matrix is faster than a pass over a state vector for each shot.
_DENSITY_MATRIX_QUBITS = 9


class FakeIbmRunner(Runner):
    """A scan on it is a rehearsal: it gets the circuits, the packing and the quote of the real device."""

    seeded = True
    options = ("unpacked",)

    def describe(self) -> str:
        return f"a simulation of the IBM device snapshot {self._device}, with its noise"

    def limits(self, run: StageRun) -> Limits:
        return self._limits

    def target(self, run: StageRun) -> Target:
        return self._snapshot.target

    def quote(self, loads: Sequence[Load], run: StageRun) -> Quote:
        """What the real device would take, so that a scan can be sized without an account."""
        return IbmTariff(self.name, self._snapshot, self.settings).quote(loads)

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return lower_to(self._snapshot.target, circuit)

    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        return [self._simulate(batch, run, tick) for batch in batches]

    def _simulate(self, batch: CircuitBatch, run: StageRun, tick: Tick) -> list[Counts]:
        if not batch.lines or batch.values is None:
            lowered = self.lowered(batch, run)
            circuit, qubits = _without_idle_qubits(lowered.circuit)
            return self._on_aer(replace(lowered, circuit=circuit), qubits, run.threads, tick)
        # Each line is simulated alone, with its own noise. Nothing couples it to the others.
        rng, packed = np.random.default_rng(batch.seed), self.lower(batch.circuit, run, batch.lines)
        bits = np.zeros((len(batch), batch.shots, len(batch.lines)), dtype=bool)
        parts = zip(_apart(packed, batch.lines), np.hsplit(batch.values, len(batch.lines)), strict=True)
        for number, (circuit, values) in enumerate(parts):
            qubits = list(batch.lines[number])
            if len(qubits) <= _DENSITY_MATRIX_QUBITS and is_supported(circuit):
                chances = NoisyTemplate(circuit, excerpt(self._snapshot.target, qubits)).chances(values)
                ones = rng.binomial(batch.shots, chances)
            else:
                alone = CircuitBatch(circuit, batch.shots, values, derive_seed(batch.seed, number))
                ones = np.array(
                    [seen.get(1, 0) for seen in self._on_aer(alone, qubits, run.threads, lambda _: None)]
                )
            bits[:, :, number] = rng.permuted(np.arange(batch.shots) < ones[:, None], axis=1)
            tick(len(batch) * (number + 1) // len(batch.lines) - len(batch) * number // len(batch.lines))
        return [counts_of(shots, range(len(batch.lines))) for shots in bits]

    def _on_aer(self, batch: CircuitBatch, qubits: list[int], threads: int, tick: Tick) -> list[Counts]:
        # The noise model of all 156 qubits would take Aer seconds to load for each call.
        noise = NoiseModel.from_backend(_Described(excerpt(self._snapshot.target, qubits)))
        method = "density_matrix" if len(qubits) <= _DENSITY_MATRIX_QUBITS else batch.method
        return simulate(AerSimulator(noise_model=noise), batch, threads, tick, method)

    @property
    def _device(self) -> str:
        return self.name.removeprefix("ibm:")

    @cached_property
    def _limits(self) -> Limits:
        return limits_of(self._snapshot.target)

    @cached_property
    def _snapshot(self) -> FakeBackendV2:
        snapshots = {
            kind.backend_name: kind
            for kind in vars(fake_provider).values()
            if isinstance(kind, type) and issubclass(kind, FakeBackendV2) and hasattr(kind, "backend_name")
        }
        if self._device not in snapshots:
            close = get_close_matches(self._device, snapshots, n=3) or ["fake_guadalupe", "fake_fez"]
            others = " or ".join(f"ibm:{name}" for name in close)
            raise InputError(f"There is no simulated IBM device '{self._device}'. Try {others}.")
        return snapshots[self._device]()


def _apart(packed: QuantumCircuit, lines: Lines) -> list[QuantumCircuit]:
    """Each line's part of a packed circuit, on qubits and a classical bit of its own."""
    parts = [QuantumCircuit(len(line), 1) for line in lines]
    places = {
        packed.qubits[qubit]: (part, at)
        for part, line in zip(parts, lines, strict=True)
        for at, qubit in enumerate(line)
    }
    for gate in packed.data:
        on = [places[qubit][1] for qubit in gate.qubits]
        places[gate.qubits[0]][0].append(gate.operation, on, [0] * len(gate.clbits), copy=False)
    return parts


def _without_idle_qubits(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """The circuit on the qubits that it uses, and their numbers on the device."""
    gates = [gate for gate in circuit.data if gate.name != "barrier"]
    used = sorted({circuit.find_bit(qubit).index for gate in gates for qubit in gate.qubits})
    narrow = QuantumCircuit(len(used))
    narrow.add_bits(circuit.clbits)
    narrow.add_register(*circuit.cregs)
    for gate in gates:
        narrow.append(
            gate.operation, [used.index(circuit.find_bit(q).index) for q in gate.qubits], gate.clbits
        )
    return narrow, used


class _Described(BackendV2):
    """Aer reads noise only from a backend."""

    def __init__(self, target: Target) -> None:
        super().__init__()
        self._target = target

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: object, **options: object) -> None:
        raise NotImplementedError("This backend only describes noise.")
