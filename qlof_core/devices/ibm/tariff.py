"""IBM's documented limits on a job, and an estimate of its device time. IBM has no price per shot."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qiskit.exceptions import QiskitError

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.devices.base import Load, Quote
from qlof_core.devices.remote.budget import LONGEST_JOB_SECONDS
from qlof_core.devices.remote.tariff import Tariff
from qlof_core.settings import Settings

EXECUTIONS = 10_000_000
INSTRUCTIONS_PER_QUBIT = 26_800_000
TWO_QUBIT_GATES_PER_CIRCUIT = 5_000_000
# Control instructions for each gate, and for starting a circuit. Other gates count like two-qubit ones.
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
_OTHER_INSTRUCTIONS = 5
_START_INSTRUCTIONS = 50
_SECONDS_PER_JOB = 2.0
_USUAL_PAUSE_BETWEEN_SHOTS = 250e-6
# Device time is only an estimate, and a job that runs over is cancelled but paid for.
_TIME_MARGIN = 2
# IBM documents no limit on a request's size. This keeps one to some tens of megabytes.
_ANGLES_PER_JOB = 2_000_000
# Twirling and decoupling put one-qubit gates around the others, and are taken to double the instructions.
_ADDED_GATES = 2
_MOST_TWIRLS = 16


def twirls(shots: int) -> int:
    """The random variants of a circuit. They divide its shots, since the client would round those up."""
    return max(count for count in range(1, _MOST_TWIRLS + 1) if shots % count == 0)


class IbmTariff(Tariff):
    billing = "bills device time at a price that qlof cannot see"

    def __init__(self, backend: str, device: Any, settings: Settings) -> None:
        super().__init__(backend)
        self._settings = settings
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
        most = _START_INSTRUCTIONS + max(instructions.values(), default=0)
        if self._settings.twirling or self._settings.dynamical_decoupling:
            most *= _ADDED_GATES * (twirls(load.shots) if self._settings.twirling else 1)
        return (
            load.shots / EXECUTIONS,
            most / INSTRUCTIONS_PER_QUBIT,
            _TIME_MARGIN * self._seconds(load) / LONGEST_JOB_SECONDS,
            load.lowered.num_parameters / _ANGLES_PER_JOB,
        )

    def price(self, loads: Sequence[Load]) -> Quote:
        """In whole seconds, as IBM takes a job's time limit."""
        seconds = _SECONDS_PER_JOB + sum(load.circuits * self._seconds(load) for load in loads)
        return Quote(device_seconds=float(math.ceil(seconds)))

    def _seconds(self, load: Load) -> float:
        """The device time for all shots of one circuit."""
        # Without published gate times the pause stands alone. It is by far the larger part.
        with suppress(QiskitError):
            return load.shots * (self._pause + load.lowered.estimate_duration(self._target))
        return load.shots * self._pause
