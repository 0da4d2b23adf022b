"""The settings that decide where and how a scan runs. They change nothing in its results."""

import re
from typing import Any

from pydantic import ConfigDict, field_validator

from qlof_core.settings.option import Options, Stage, option


class RunningOptions(Options):
    model_config = ConfigDict(title="running")

    store: str | None = option(
        None,
        "cache folder or s3:// URL (default: $QLOF_STORE, else qlof in the user's cache)",
        metavar="DIR_OR_URL",
    )
    rerun: Stage | None = option(None, "compute this stage again although it is stored")
    shards: int | None = option(
        None, "cached parts of the neighborhood stage (default: from the size)", ge=1, le=1024
    )
    dask: str | None = option(
        None,
        "run shards on Dask: local, a number of local workers, or a scheduler's address",
        metavar="CLUSTER",
    )
    out_table: str | None = option(
        None, "also write the scores and reasons to this table of the input's database", metavar="NAME"
    )
    fail_on_anomaly: bool = option(False, "fail (exit status 3) when a row is flagged")

    @field_validator("dask", mode="before")
    @classmethod
    def _cluster(cls, cluster: Any) -> str | None:
        if cluster is not None and not re.fullmatch(r"local|[1-9]\d{0,2}|(\w+://)?[^/@]+:\d+", str(cluster)):
            raise ValueError("give local, a number of workers, or an address such as tcp://scheduler:8786")
        return None if cluster is None else str(cluster)
