"""The settings for quantum devices."""

from pydantic import ConfigDict

from qlof_core.settings.option import STAGES, Options, option


class DeviceOptions(Options):
    model_config = ConfigDict(title="devices")

    max_cost: float | None = option(
        None, "most US dollars that a scan may spend on a device", metavar="USD", ge=0, allow_inf_nan=False
    )
    max_shots: int | None = option(None, "most shots that a scan may send to a device", ge=0)
    credentials_block: str | None = option(
        None, "name of a Prefect Secret block that holds the vendor's credentials", metavar="NAME"
    )
    resubmit: bool = option(False, "send again, and pay for, device jobs that ended without a result")
    uncorrected: bool = option(
        False,
        "take a noisy device's counts as they are, without correction",
        *STAGES,
        read_by=("shallow",),
    )
