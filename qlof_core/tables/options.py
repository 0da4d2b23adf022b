"""The settings that decide how a file becomes a feature matrix. Each field is also a flag."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class TableOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    id: str | None = Field(None, description="column that names each row; never a feature")
    label: str | None = Field(None, description="column that marks known outliers, to measure the scan")
    columns: tuple[str, ...] = Field((), description="use only these columns")
    exclude: tuple[str, ...] = Field((), description="leave these columns out")
    scale: Literal["none", "minmax", "standard", "robust"] = Field(
        "none", description="how each column is scaled before distances are taken"
    )
    missing: Literal["error", "skip", "median"] = Field(
        "skip", description="what to do with a row that has a missing or unreadable number"
    )
