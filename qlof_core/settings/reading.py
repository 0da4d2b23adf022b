"""The settings that decide how cells become a feature matrix."""

from typing import Literal

from pydantic import ConfigDict

from qlof_core.settings.files import FileOptions
from qlof_core.settings.option import Options, option


class ColumnOptions(Options):
    model_config = ConfigDict(title="the columns")

    id: str | None = option(None, "column that names each row; never a feature", "features", metavar="COL")
    label: str | None = option(
        None, "column that marks known outliers, to measure the scan", "features", metavar="COL"
    )
    columns: tuple[str, ...] = option((), "use only these columns", "features")
    exclude: tuple[str, ...] = option((), "leave these columns out", "features")
    scale: Literal["none", "minmax", "standard", "robust"] = option(
        "none", "how each column is scaled before distances are taken", "features"
    )
    missing: Literal["error", "skip", "median"] = option(
        "skip", "what to do with a row that has a missing or unreadable number", "features"
    )


class TableOptions(FileOptions, ColumnOptions):
    """All that reading a table needs."""
