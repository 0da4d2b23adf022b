"""The one settings model behind the command line, flow parameters, cache keys and run.json."""

import re
from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationError, field_validator, model_validator

from qlof_core.backends.device_options import DeviceOptions
from qlof_core.backends.names import check_backend_name
from qlof_core.errors import InputError
from qlof_core.tables.options import TableOptions

Stage = Literal["neighborhood", "density", "factor"]
Duplicates = Literal["cap", "infinite", "distinct"]
STAGES: tuple[Stage, ...] = get_args(Stage)
DEFAULT_THRESHOLD = 1.5


class Settings(TableOptions, DeviceOptions):
    """How to scan. Every field has a default."""

    k: int = Field(20, ge=1, description="neighbors per row, not counting the row itself")
    threshold: float | None = Field(
        None, gt=0, allow_inf_nan=False, description="flag rows with at least this score (default: 1.5)"
    )
    top: int | None = Field(None, ge=1, description="flag this many of the worst rows instead")
    contamination: float | None = Field(None, gt=0, le=0.5, description="flag this share of rows instead")
    duplicates: Duplicates = Field("cap", description="how to score a row that has k or more copies")

    backend: str = Field(
        "emulator", description="what computes: exact, emulator, aer, braket-local, ibm:NAME or braket:ARN"
    )
    stage_backend: dict[Stage, str] = Field({}, description="another backend for one stage")
    circuits: Literal["shallow", "coherent"] = Field(
        "shallow", description="circuits for today's devices, or the paper's whole algorithm"
    )
    oracles: Literal["table", "arithmetic"] = Field(
        "table", description="coherent oracles as multiplexed rotations, or as look-up, adder and rotation"
    )
    precision: int | None = Field(
        None, ge=2, le=48, description="phase bits of amplitude estimation (default: from the data)"
    )
    repeats: int | None = Field(
        None, ge=1, le=63, description="odd number of estimates in each median (default: from the data)"
    )
    shots: int | None = Field(None, ge=1, description="shots per shallow circuit (default: by backend)")
    seed: int = Field(0, ge=0, lt=2**63, description="seed of every simulated measurement")
    check: bool = Field(False, description="also run exact LOF and report the agreement")

    store: str | None = Field(
        None, description="cache folder or s3:// URL (default: $QLOF_STORE, else qlof in the user's cache)"
    )
    rerun: Stage | None = Field(None, description="compute this stage again although it is stored")
    shards: int | None = Field(
        None, ge=1, le=1024, description="cached parts of the neighborhood stage (default: from the size)"
    )
    dask: str | None = Field(
        None, description="run shards on Dask: local, a number of local workers, or a scheduler's address"
    )
    fail_on_anomaly: bool = Field(False, description="fail (exit status 3) when a row is flagged")

    @field_validator("repeats")
    @classmethod
    def _odd(cls, repeats: int | None) -> int | None:
        if repeats is not None and repeats % 2 == 0:
            raise ValueError("a median needs an odd number of estimates")
        return repeats

    @field_validator("dask", mode="before")
    @classmethod
    def _cluster(cls, cluster: Any) -> str | None:
        if cluster is not None and not re.fullmatch(r"local|[1-9]\d{0,2}|(\w+://)?[^/@]+:\d+", str(cluster)):
            raise ValueError("give local, a number of workers, or an address such as tcp://scheduler:8786")
        return None if cluster is None else str(cluster)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(rule is not None for rule in (self.threshold, self.top, self.contamination)) > 1:
            raise ValueError("Give only one of --threshold, --top and --contamination")
        for name in (self.backend, *self.stage_backend.values()):
            check_backend_name(name)
        return self

    @property
    def score_threshold(self) -> float | None:
        """The score at which rows are flagged, or None when they are flagged by rank."""
        if self.top is not None or self.contamination is not None:
            return None
        return DEFAULT_THRESHOLD if self.threshold is None else self.threshold

    def backend_of(self, stage: Stage) -> str:
        return self.stage_backend.get(stage, self.backend)


def flag_of(field: str) -> str:
    return "-k" if field == "k" else "--" + field.replace("_", "-")


def flags_of(settings: Settings) -> list[str]:
    """The command-line words that give these settings."""
    words = []
    for field, value in settings.model_dump(exclude_defaults=True).items():
        flag = flag_of(field)
        if isinstance(value, dict):
            words += [word for stage, name in value.items() for word in (flag, f"{stage}={name}")]
        elif isinstance(value, bool):
            words.append(flag)
        else:
            words += [flag, ",".join(value) if isinstance(value, tuple) else str(value)]
    return words


def make_settings(**values: Any) -> Settings:
    """Validate settings, and word a refusal in terms of flags."""
    try:
        return Settings(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        where = (
            f"{flag_of(str(problem['loc'][0]))} cannot be {problem['input']!r}: " if problem["loc"] else ""
        )
        raise InputError(f"{where}{reason.rstrip('.')}.") from None
