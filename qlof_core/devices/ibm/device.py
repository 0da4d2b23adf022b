"""A real IBM Quantum device."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import CircuitBatch, Limits
from qlof_core.devices.hardware import limits_of, lower_to
from qlof_core.devices.ibm.service import IbmService, write_request
from qlof_core.devices.ibm.tariff import IbmTariff
from qlof_core.devices.remote.runner import RemoteRunner
from qlof_core.devices.remote.service import TRIES_TO_CONNECT
from qlof_core.model.backend import StageRun
from qlof_core.store.journal import Payload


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
        status = service.with_retries(lambda: service.device_status(self._device_name), run.announce)
        if not status.operational:
            raise InputError(
                f"{self.name} is offline ({status.status_msg or 'no reason given'}), so no new job was sent. "
                "Run the same command later, or choose another device."
            )

    def tariff(self, run: StageRun) -> IbmTariff:
        return IbmTariff(self.name, self._device(run))

    def request(self, batches: Sequence[CircuitBatch], run: StageRun) -> Payload:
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

    def _device(self, run: StageRun) -> IBMBackend:
        service = self.service(run)
        return service.with_retries(lambda: service.device(self._device_name), run.announce, TRIES_TO_CONNECT)

    @property
    def _device_name(self) -> str:
        return self.name.removeprefix("ibm:")
