"""The settings that decide what computes each stage. Names are checked without importing any backend."""

from difflib import get_close_matches
from typing import Literal, Self

from pydantic import ConfigDict, field_validator, model_validator

from qlof_core.base.errors import InputError
from qlof_core.settings.option import STAGES, BackendKind, Options, Stage, option

LOCAL_BACKENDS = ("exact", "emulator", "aer", "braket-local")
VENDORS = ("ibm", "braket")


class BackendOptions(Options):
    model_config = ConfigDict(title="what computes")

    backend: str = option(
        "emulator",
        "what computes: exact, emulator, aer, braket-local, ibm:NAME or braket:ARN",
        *STAGES,
        metavar="NAME",
    )
    stage_backend: dict[Stage, str] = option({}, "another backend for one stage", *STAGES)
    circuits: Literal["shallow", "coherent"] = option(
        "shallow",
        "circuits for today's devices, or the paper's whole algorithm",
        *STAGES,
        read_by=("shallow", "coherent"),
    )
    oracles: Literal["table", "arithmetic"] = option(
        "table",
        "coherent oracles as multiplexed rotations, or as look-up, adder and rotation",
        *STAGES,
        read_by=("coherent",),
    )
    precision: int | None = option(
        None,
        "phase bits of amplitude estimation (default: from the data)",
        *STAGES,
        read_by=("emulator", "coherent"),
        metavar="BITS",
        ge=2,
        le=48,
    )
    repeats: int | None = option(
        None,
        "odd number of estimates in each median (default: from the data)",
        *STAGES,
        read_by=("emulator", "coherent"),
        ge=1,
        le=63,
    )
    shots: int | None = option(
        None, "shots per shallow circuit (default: by backend)", *STAGES, read_by=("shallow",), ge=1
    )
    # Backends that draw from the seed put it in their own part of the key.
    seed: int = option(
        0, "seed of every random choice: samples and simulated measurements", "results", ge=0, lt=2**63
    )
    check: bool = option(False, "also score exactly, and report the agreement", "results")

    @field_validator("repeats")
    @classmethod
    def _odd(cls, repeats: int | None) -> int | None:
        if repeats is not None and repeats % 2 == 0:
            raise ValueError("a median needs an odd number of estimates")
        return repeats

    @model_validator(mode="after")
    def _known_backends(self) -> Self:
        for name in (self.backend, *self.stage_backend.values()):
            vendor, _, device = name.partition(":")
            if name not in LOCAL_BACKENDS and not (vendor in VENDORS and device):
                close = get_close_matches(name.lower(), LOCAL_BACKENDS, n=1)
                hint = f" Did you mean '{close[0]}'?" if close else ""
                known = f"{', '.join(LOCAL_BACKENDS)}, ibm:NAME or braket:ARN"
                raise InputError(f"There is no backend '{name}'.{hint} Use {known}.")
        return self

    def backend_of(self, stage: Stage) -> str:
        return self.stage_backend.get(stage, self.backend)

    def kind_of(self, backend: str) -> BackendKind:
        """Which method a backend's name stands for. Every name but these two is a place to run circuits."""
        return "exact" if backend == "exact" else "emulator" if backend == "emulator" else self.circuits


def is_remote(name: str) -> bool:
    """Whether the backend is a vendor's service, where work may cost money."""
    return name not in LOCAL_BACKENDS and not name.startswith("ibm:fake_")
