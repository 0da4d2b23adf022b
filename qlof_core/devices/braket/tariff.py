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
_LEAST_SECONDS = 3
# Amazon's guides give 5 MB, and older ones 3 MB.
_TASK_BYTES = 3_000_000
_BYTES_PER_GATE = 60
_BYTES_PER_INPUT = 25


class BraketTariff(Tariff):
    """A QPU has a price per shot. A managed simulator bills by the minute, which no quote can foresee."""

    def __init__(self, backend: str, capabilities: dict[str, Any]) -> None:
        super().__init__(backend)
        self._service = capabilities["service"]
        # Without program sets, each circuit is a task.
        self.program_sets = capabilities["action"].get(PROGRAM_SET) or {}
        cost = self._service.get("deviceCost") or {}
        self._shot_price = cost["price"] if cost.get("unit") == "shot" else None
        self.billing = "bills by the shot" if self._shot_price is not None else "publishes no price per shot"
        if cost.get("unit") == "minute":
            self.billing = f"bills ${cost['price']:g} a minute, and at least {_LEAST_SECONDS} s for each task"

    def shares(self, load: Load) -> tuple[float, ...]:
        fewest, most = self._service["shotsRange"]
        if not fewest <= load.shots <= most:
            raise InputError(
                f"{self.backend} takes {max(fewest, 1):,} to {most:,} shots of a circuit, "
                f"not {load.shots:,}. "
                + advice("Give more {shots}." if load.shots < fewest else "Give fewer {shots}.")
            )
        inputs = sum(gate.is_parameterized() for gate in load.lowered.data)
        return (
            1 / self.program_sets.get("maximumExecutables", 1),
            load.shots / self.program_sets.get("maximumTotalShots", most),
            _BYTES_PER_INPUT * inputs / _TASK_BYTES,
        )

    def fixed_shares(self, load: Load) -> tuple[float, ...]:
        return 0, 0, _BYTES_PER_GATE * load.lowered.size() / _TASK_BYTES

    def shots_in_job(self, circuits: int, shots: int) -> int:
        return max(shots, -(-(self.program_sets.get("minimumTotalShots") or 1) // circuits))

    def price(self, loads: Sequence[Load]) -> Quote:
        if self._shot_price is None:
            return Quote()
        return Quote(
            dollars=_DOLLARS_PER_TASK + self._shot_price * sum(load.circuits * load.shots for load in loads)
        )
