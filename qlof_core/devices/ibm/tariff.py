"""IBM's documented limits on a job, and an estimate of its device time. IBM has no price per shot."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qiskit.exceptions import QiskitError

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.devices.base import Load, Quote
from qlof_core.devices.remote.tariff import Tariff

EXECUTIONS = 10_000_000
INSTRUCTIONS_PER_QUBIT = 26_800_000
DEVICE_SECONDS = 3 * 3600
TWO_QUBIT_GATES_PER_CIRCUIT = 5_000_000
# Control instructions for each gate, and for starting a circuit. Other gates count like two-qubit ones.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_INSTRUCTIONS = 5
_START_INSTRUCTIONS = 50
_SECONDS_PER_JOB = 2.0
_USUAL_PAUSE_BETWEEN_SHOTS = 250e-6
# Device time is only an estimate, and a job that runs over is cancelled but paid for.
_TIME_MARGIN = 2


class IbmTariff(Tariff):
    def __init__(self, backend: str, device: Any) -> None:
        super().__init__(backend)
        self._target = device.target
        self._pause = getattr(device.configuration(), "default_rep_delay", None) or _USUAL_PAUSE_BETWEEN_SHOTS

    def shares(self, load: Load) -> tuple[float, ...]:
        if (gates := load.lowered.num_nonlocal_gates()) > TWO_QUBIT_GATES_PER_CIRCUIT:
            raise InputError(
                f"A circuit has {gates:,} two-qubit gates, and IBM takes at most "
                f"{TWO_QUBIT_GATES_PER_CIRCUIT:,}. " + advice("Use {circuits=shallow}.")
            )
        instructions: Counter[object] = Counter()
        for gate in load.lowered.data:
            instructions.update(dict.fromkeys(gate.qubits, _INSTRUCTIONS.get(gate.name, _OTHER_INSTRUCTIONS)))
        return (
            load.shots / EXECUTIONS,
            (_START_INSTRUCTIONS + max(instructions.values(), default=0)) / INSTRUCTIONS_PER_QUBIT,
            _TIME_MARGIN * self._seconds(load) / DEVICE_SECONDS,
        )

    def price(self, loads: Sequence[Load]) -> Quote:
        return Quote(
            device_seconds=_SECONDS_PER_JOB + sum(load.circuits * self._seconds(load) for load in loads)
        )

    def _seconds(self, load: Load) -> float:
        """The device time for all shots of one circuit."""
        # Without published gate times the pause stands alone. It is by far the larger part.
        with suppress(QiskitError):
            return load.shots * (self._pause + load.lowered.estimate_duration(self._target))
        return load.shots * self._pause
