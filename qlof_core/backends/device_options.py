"""The settings for quantum devices. Each field is also a flag."""

from pydantic import BaseModel, ConfigDict, Field


class DeviceOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    max_cost: float | None = Field(
        None, ge=0, allow_inf_nan=False, description="most US dollars that a scan may spend on a device"
    )
    max_shots: int | None = Field(None, ge=0, description="most shots that a scan may send to a device")
    credentials_block: str | None = Field(
        None, description="name of a Prefect Secret block that holds the vendor's credentials"
    )
    resubmit: bool = Field(
        False, description="send again, and pay for, device jobs that ended without a result"
    )
    uncorrected: bool = Field(
        False, description="take a noisy device's counts as they are, without correction"
    )
