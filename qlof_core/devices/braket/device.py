"""A device on Amazon Braket: a QPU or a managed simulator."""

import json
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from braket.ir import openqasm
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.devices.base import CircuitBatch, Limits
from qlof_core.devices.braket.hardware import Hardware
from qlof_core.devices.braket.program import Program
from qlof_core.devices.braket.service import BraketService
from qlof_core.devices.braket.tariff import BraketTariff
from qlof_core.devices.braket.windows import next_opening
from qlof_core.devices.remote.runner import RemoteRunner
from qlof_core.devices.remote.service import TRIES_TO_CONNECT
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from qlof_core.store.journal import Payload

_ARN = re.compile(r"arn:[\w-]+:braket:[a-z0-9-]*:\d*:device/\S+")


class BraketRunner(RemoteRunner):
    """Its tasks are OpenQASM programs, or sets of them where the device takes those."""

    options = ("unpacked",)

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self._service: BraketService | None = None
        self._described: Hardware | None = None
        self._announced_opening: datetime | None = None
        self._programs: dict[int, tuple[QuantumCircuit, Program]] = {}

    def describe(self) -> str:
        kind = "managed simulator" if "/quantum-simulator/" in self._arn else "device"
        return f"the Amazon Braket {kind} {self._arn.rpartition('/')[2]}"

    def service(self, run: StageRun) -> BraketService:
        self._service = self._service or BraketService(run.credentials)
        return self._service

    def limits(self, run: StageRun) -> Limits:
        return self._hardware(run).limits

    def target(self, run: StageRun) -> Target | None:
        return self._hardware(run).target

    def account(self, run: StageRun) -> dict[str, str]:
        self._refuse_status(self._device(run))
        windows = self._hardware(run).capabilities["service"].get("executionWindows")
        opening = next_opening(windows or [], datetime.now(UTC))
        if opening and opening != self._announced_opening:
            run.announce(
                f"{self.name} runs no tasks until {opening:%A %H:%M} UTC, so they wait in its queue."
            )
        self._announced_opening = opening
        return {}

    def tariff(self, run: StageRun) -> BraketTariff:
        return BraketTariff(self.name, self._hardware(run).capabilities)

    def request(self, batches: Sequence[CircuitBatch], shots: int, run: StageRun) -> Payload:
        programs = [self._program(batch.circuit, run) for batch in batches]
        inputs = [program.inputs(batch.values) for program, batch in zip(programs, batches, strict=True)]
        if self.tariff(run).program_sets:
            pairs = zip(programs, inputs, strict=True)
            action = openqasm.ProgramSet(
                programs=[openqasm.Program(source=one.source, inputs=lines) for one, lines in pairs]
            )
        else:
            line = {name: values[0] for name, values in inputs[0].items()}
            action = openqasm.Program(source=programs[0].source, inputs=line)
        return {
            "device": self._arn,
            "region": self.service(run).region_of(self._arn),
            "shots": shots,
            "action": json.loads(action.json()),
            "programs": [
                {"circuits": len(batch), "readout": program.readout}
                for program, batch in zip(programs, batches, strict=True)
            ],
        }

    def _program(self, lowered: QuantumCircuit, run: StageRun) -> Program:
        """A template serves many tasks, and is written out once."""
        if not lowered.num_parameters:
            return self._hardware(run).program(lowered)
        if id(lowered) not in self._programs:
            self._programs[id(lowered)] = lowered, self._hardware(run).program(lowered)
        return self._programs[id(lowered)][1]

    def _transpile(self, circuit: QuantumCircuit, run: StageRun) -> QuantumCircuit:
        return self._hardware(run).lower(circuit)

    def _hardware(self, run: StageRun) -> Hardware:
        if self._described is None:
            device = self._device(run)
            if device["deviceStatus"] == "RETIRED" and not (run.files and self._booked_jobs(run)):
                self._refuse_status(device)
            capabilities = json.loads(device["deviceCapabilities"])
            self._described = Hardware(self.name, capabilities, device["deviceType"] == "SIMULATOR")
        return self._described

    def _refuse_status(self, device: dict[str, Any]) -> None:
        if device["deviceStatus"] == "RETIRED":
            raise InputError(f"{self.name} is retired. Choose a current device from the Braket console.")
        if device["deviceStatus"] != "ONLINE":
            raise InputError(
                f"{self.name} is offline, so no new task was sent. "
                "Run the same command later, or choose another device."
            )

    def _device(self, run: StageRun) -> dict[str, Any]:
        if not _ARN.fullmatch(self._arn):
            raise InputError(
                f"'{self._arn}' is not the ARN of a Braket device. Give one such as "
                + advice("{backend=braket:arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet}.")
            )
        service = self.service(run)
        return service.with_retries(lambda: service.device(self._arn), run.announce, TRIES_TO_CONNECT)

    @property
    def _arn(self) -> str:
        return self.name.removeprefix("braket:")
