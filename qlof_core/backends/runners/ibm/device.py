"""A real IBM Quantum device."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qlof_core.backends.base import StageRun
from qlof_core.backends.runners.base import Batch, Limits, Load, Quote
from qlof_core.backends.runners.hardware import limits_of, lower_to
from qlof_core.backends.runners.ibm.service import IbmService, write_request
from qlof_core.backends.runners.remote.packing import Shares
from qlof_core.backends.runners.remote.runner import RemoteRunner
from qlof_core.backends.runners.remote.service import TRIES_TO_CONNECT
from qlof_core.errors import InputError, QlofError
from qlof_core.store.journal import Request

# IBM's documented limits on one job, and on one circuit.
_EXECUTIONS = 10_000_000
_INSTRUCTIONS_PER_QUBIT = 26_800_000
_DEVICE_SECONDS = 3 * 3600
_TWO_QUBIT_GATES = 5_000_000
# Control instructions for each gate, and for starting a circuit. Other gates count like two-qubit ones.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_INSTRUCTIONS = 5
_START_INSTRUCTIONS = 50
_SECONDS_PER_JOB = 2.0
_USUAL_PAUSE_BETWEEN_SHOTS = 250e-6
# Device time is only an estimate, and a job that runs over is cancelled but paid for.
_TIME_MARGIN = 2


class IbmRunner(RemoteRunner):
    _service: IbmService | None = None
    _limits: Limits | None = None

    def describe(self) -> str:
        return f"the IBM Quantum device {self._device_name}"

    def service(self, run: StageRun) -> IbmService:
        self._service = self._service or IbmService(run.credentials)
        return self._service

    def limits(self, run: StageRun) -> Limits:
        self._limits = self._limits or limits_of(self._device(run).target)
        return self._limits

    def check_online(self, run: StageRun) -> None:
        service = self.service(run)
        status = service.patiently(lambda: service.device_status(self._device_name), run.announce)
        if not status.operational:
            raise InputError(
                f"{self.name} is offline ({status.status_msg or 'no reason given'}), so no new job was sent. "
                "Run the same command later, or choose another device."
            )

    def shares(self, load: Load, run: StageRun) -> Shares:
        if (gates := load.lowered.num_nonlocal_gates()) > _TWO_QUBIT_GATES:
            raise InputError(
                f"A circuit has {gates:,} two-qubit gates, and IBM takes at most {_TWO_QUBIT_GATES:,}. "
                "Use --circuits shallow."
            )
        instructions: Counter[object] = Counter()
        for gate in load.lowered.data:
            instructions.update(dict.fromkeys(gate.qubits, _INSTRUCTIONS.get(gate.name, _OTHER_INSTRUCTIONS)))
        return (
            load.shots / _EXECUTIONS,
            (_START_INSTRUCTIONS + max(instructions.values(), default=0)) / _INSTRUCTIONS_PER_QUBIT,
            _TIME_MARGIN * self._seconds(load, run) / _DEVICE_SECONDS,
        )

    def price(self, loads: Sequence[Load], run: StageRun) -> Quote:
        seconds = sum(load.circuits * self._seconds(load, run) for load in loads)
        return Quote(device_seconds=_SECONDS_PER_JOB + seconds)

    def request(self, batches: Sequence[Batch], run: StageRun) -> Request:
        device = self._device(run)
        try:
            for batch in batches:
                validate_isa_circuits([batch.circuit], device.target)
                device.check_faulty(batch.circuit)
        except ValueError as error:
            raise QlofError(
                f"A circuit does not fit {self.name}, so it was not sent. Choose another device. {error}"
            ) from None
        return write_request(self._device_name, batches)

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return lower_to(self._device(run).target, circuit)

    def _seconds(self, load: Load, run: StageRun) -> float:
        """The device time for all shots of one circuit."""
        device = self._device(run)
        shot = getattr(device.configuration(), "default_rep_delay", None) or _USUAL_PAUSE_BETWEEN_SHOTS
        # Without published gate times the pause stands alone. It is by far the larger part.
        with suppress(QiskitError):
            shot += load.lowered.estimate_duration(device.target)
        return load.shots * shot

    def _device(self, run: StageRun) -> IBMBackend:
        service = self.service(run)
        return service.patiently(lambda: service.device(self._device_name), run.announce, TRIES_TO_CONNECT)

    @property
    def _device_name(self) -> str:
        return self.name.removeprefix("ibm:")
