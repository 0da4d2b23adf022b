"""What a Braket task may hold and what it costs, from the device's own properties."""

from collections.abc import Sequence
from typing import Any

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.devices.base import Load, Quote
from qlof_core.devices.braket.hardware import PROGRAM_SET
from qlof_core.devices.remote.tariff import Tariff

# Amazon's fee for each task on a QPU. A device's properties give only the price of a shot.
_DOLLARS_PER_TASK = 0.30
_TASK_BYTES = 5_000_000
_BYTES_PER_GATE = 60
_BYTES_PER_INPUT = 25


class BraketTariff(Tariff):
    def __init__(self, backend: str, capabilities: dict[str, Any]) -> None:
        super().__init__(backend)
        self._service = capabilities["service"]
        # Without program sets, each circuit is a task.
        self.program_sets = capabilities["action"].get(PROGRAM_SET) or {}

    def shares(self, load: Load) -> tuple[float, ...]:
        fewest, most = self._service["shotsRange"]
        fewest = max(fewest, self.program_sets.get("minimumTotalShots") or 1)
        if not fewest <= load.shots <= most:
            raise InputError(
                f"{self.backend} takes {fewest:,} to {most:,} shots of a circuit, not {load.shots:,}. "
                + advice("Give {shots} in that range.")
            )
        # A template's text goes once into a task, and is counted for each circuit to be safe.
        size = _BYTES_PER_GATE * load.lowered.size() + _BYTES_PER_INPUT * load.lowered.num_parameters
        return (
            1 / self.program_sets.get("maximumExecutables", 1),
            load.shots / self.program_sets.get("maximumTotalShots", most),
            size / _TASK_BYTES,
        )

    def price(self, loads: Sequence[Load]) -> Quote:
        cost = self._service.get("deviceCost") or {}
        if cost.get("unit") != "shot":
            return Quote()
        shots = sum(load.circuits * load.shots for load in loads)
        return Quote(dollars=_DOLLARS_PER_TASK + cost["price"] * shots)
