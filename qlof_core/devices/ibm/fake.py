"""A snapshot of an IBM device, simulated on Aer with that device's gates, wiring and noise."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from qlof_core.base.errors import InputError
from qlof_core.devices.aer import simulate
from qlof_core.devices.base import CircuitBatch, Counts, Limits, Load, Quote, Runner, Tick
from qlof_core.devices.hardware import limits_of, lower_to
from qlof_core.devices.ibm.tariff import IbmTariff
from qlof_core.model.backend import StageRun

# Up to this width one pass over a density matrix is faster than a pass over a state vector for each shot.
_DENSITY_MATRIX_QUBITS = 9


class FakeIbmRunner(Runner):
    seeded = True

    def describe(self) -> str:
        return f"a simulation of the IBM device snapshot {self._device}, with its noise"

    def limits(self, run: StageRun) -> Limits:
        return self._limits

    def quote(self, loads: Sequence[Load], run: StageRun) -> Quote:
        """What the real device would take, so that a scan can be sized without an account."""
        return IbmTariff(self.name, self._snapshot).quote(loads)

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return lower_to(self._snapshot.target, circuit)

    def _execute(self, batches: Sequence[CircuitBatch], run: StageRun, tick: Tick) -> list[list[Counts]]:
        return [self._simulate(self._lowered(batch, run), run.threads, tick) for batch in batches]

    def _simulate(self, batch: CircuitBatch, threads: int, tick: Tick) -> list[Counts]:
        circuit, qubits = _without_idle_qubits(batch.circuit)
        simulator = AerSimulator(noise_model=NoiseModel.from_backend(_Excerpt(self._snapshot.target, qubits)))
        method = "density_matrix" if len(qubits) <= _DENSITY_MATRIX_QUBITS else batch.method
        return simulate(simulator, replace(batch, circuit=circuit), threads, tick, method)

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


class _Excerpt(BackendV2):
    """Some qubits of a device. The noise model of all 156 would take Aer seconds to load for each call."""

    def __init__(self, whole: Target, qubits: list[int]) -> None:
        super().__init__()
        known = whole.qubit_properties
        self._target = Target(
            num_qubits=len(qubits), dt=whole.dt, qubit_properties=known and [known[qubit] for qubit in qubits]
        )
        for name in whole.operation_names:
            inside = {
                tuple(map(qubits.index, on)): properties
                for on, properties in whole[name].items()
                if on and set(on) <= set(qubits)
            }
            if inside:
                self._target.add_instruction(whole.operation_from_name(name), inside, name=name)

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
        raise NotImplementedError("An excerpt only describes noise.")
