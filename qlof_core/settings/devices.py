"""The settings for quantum devices."""

from pydantic import ConfigDict

from qlof_core.settings.option import STAGES, Options, option


class DeviceOptions(Options):
    model_config = ConfigDict(title="devices")

    max_cost: float | None = option(
        None, "most US dollars that a scan may spend on a device", metavar="USD", ge=0, allow_inf_nan=False
    )
    max_shots: int | None = option(None, "most shots that a scan may send to a device", ge=0)
    max_device_seconds: float | None = option(
        None,
        "most seconds of an IBM device's time that a scan may use",
        metavar="S",
        ge=0,
        allow_inf_nan=False,
    )
    credentials_block: str | None = option(
        None, "name of a Prefect Secret block that holds the vendor's credentials", metavar="NAME"
    )
    resubmit: bool = option(
        False, "send again, and pay for, device jobs that ended without a result or whose fate is unknown"
    )
    uncorrected: bool = option(
        False,
        "take a noisy device's counts as they are, without correction",
        *STAGES,
        read_by=("shallow",),
    )
    unpacked: bool = option(
        False,
        "run one circuit at a time on a device, instead of many side by side",
        *STAGES,
        read_by=("shallow",),
    )
    twirling: bool = option(
        False, "have an IBM device twirl its gates and its readout", *STAGES, read_by=("shallow",)
    )
    dynamical_decoupling: bool = option(
        False, "have an IBM device shield waiting qubits with pulses", *STAGES, read_by=("shallow",)
    )

    @property
    def has_budget(self) -> bool:
        return (self.max_cost, self.max_shots, self.max_device_seconds) != (None, None, None)
