"""A real IBM Quantum device."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.wording import printable
from qlof_core.devices.base import CircuitBatch, Limits
from qlof_core.devices.hardware import limits_of, lower_to
from qlof_core.devices.ibm.payload import write_request
from qlof_core.devices.ibm.service import IbmService, Instance
from qlof_core.devices.ibm.tariff import IbmTariff
from qlof_core.devices.remote.runner import RemoteRunner
from qlof_core.devices.remote.service import TRIES_TO_CONNECT
from qlof_core.model.backend import StageRun
from qlof_core.store.journal import Payload


class IbmRunner(RemoteRunner):
    """Its jobs go to the Sampler of qiskit-ibm-runtime."""

    options = ("unpacked", "twirling", "dynamical_decoupling")
    _announced = False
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

    def target(self, run: StageRun) -> Target:
        return self._device(run).target

    def seconds_left(self, run: StageRun) -> float | None:
        service = self.service(run)
        return service.with_retries(lambda: service.seconds_left(self._device_name), run.announce)

    def is_free(self, run: StageRun) -> bool:
        return self._instance(run).free

    def account(self, run: StageRun) -> dict[str, str]:
        instance = self._instance(run)
        words = f"the instance '{printable(instance.name)}', on the {printable(instance.plan)} plan"
        if not instance.free and not instance.named:
            raise InputError(
                f"IBM's client chose {words}, for {self.name}. That plan may cost money, so no job was "
                "sent. To use it, name it: in QISKIT_IBM_INSTANCE beside QISKIT_IBM_TOKEN, in the saved "
                + advice('account, or as "instance" in the {credentials_block}.')
            )
        service = self.service(run)
        status = service.with_retries(lambda: service.device_status(self._device_name), run.announce)
        if not status.operational:
            raise InputError(
                f"{self.name} is offline ({status.status_msg or 'no reason given'}), so no new job was sent. "
                "Run the same command later, or choose another device."
            )
        if not self._announced:
            run.announce(f"Jobs on {self.name} use {words}.")
            self._announced = True
        return {"instance": instance.crn, "name": instance.name, "plan": instance.plan}

    def tariff(self, run: StageRun) -> IbmTariff:
        return IbmTariff(self.name, self._device(run), self.settings)

    def request(self, batches: Sequence[CircuitBatch], shots: int, run: StageRun) -> Payload:
        device = self._device(run)
        try:
            for batch in batches:
                validate_isa_circuits([batch.circuit], device.target)
                device.check_faulty(batch.circuit)
        except ValueError as error:
            raise QlofError(
                f"A circuit does not fit {self.name}, so it was not sent. Choose another device. {error}"
            ) from None
        return write_request(self._device_name, batches, shots, self.settings)

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return lower_to(self._device(run).target, circuit)

    def _instance(self, run: StageRun) -> Instance:
        service = self.service(run)
        return service.with_retries(
            lambda: service.instance(self._device_name), run.announce, TRIES_TO_CONNECT
        )

    def _device(self, run: StageRun) -> IBMBackend:
        service = self.service(run)
        return service.with_retries(lambda: service.device(self._device_name), run.announce, TRIES_TO_CONNECT)

    @property
    def _device_name(self) -> str:
        return self.name.removeprefix("ibm:")
