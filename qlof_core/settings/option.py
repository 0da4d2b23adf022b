"""How a setting is declared. Flags, cache keys, warnings and the manual all follow from the declaration."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

Stage = Literal["neighborhood", "density", "factor"]
STAGES: tuple[Stage, ...] = get_args(Stage)
# `features` is the matrix that is read from the table. `results` are the flags, reasons and files.
Step = Literal["features", "neighborhood", "density", "factor", "results"]
BackendKind = Literal["exact", "emulator", "shallow", "coherent"]


class Options(BaseModel):
    """One section of the settings. Its title heads that section in the help and in the manual."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Scope:
    """What a setting decides."""

    # The steps that read it. Later steps follow, since their keys hold the content of their inputs.
    # A setting that affects none decides only where or how a scan runs.
    affects: tuple[Step, ...]
    # The kinds of backend that read it, if only some do. They put it in their own part of the key.
    read_by: tuple[BackendKind, ...] = ()
    # What the help calls its value.
    metavar: str | None = None


def option(
    default: Any,
    description: str,
    *affects: Step,
    read_by: tuple[BackendKind, ...] = (),
    metavar: str | None = None,
    **limits: Any,
) -> Any:
    """A field of the settings. `limits` are pydantic's, such as `ge=1`."""
    field = Field(default, description=description, **limits)
    field.metadata.append(Scope(affects, read_by, metavar))
    return field
