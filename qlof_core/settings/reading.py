"""The settings that decide how cells become a feature matrix."""

from typing import Any, Literal

from pydantic import ConfigDict, field_validator

from qlof_core.settings.files import FileOptions
from qlof_core.settings.option import Options, option

# In place of column names: every column that fits.
AUTO = "auto"
DateOrder = Literal["dmy", "mdy", "ymd"]


class ColumnOptions(Options):
    model_config = ConfigDict(title="the columns")

    id: str | None = option(None, "column that names each row; never a feature", "features", metavar="COL")
    label: str | None = option(
        None, "column that marks known outliers, to measure the scan", "features", metavar="COL"
    )
    columns: tuple[str, ...] = option(
        (), "use only these columns; one may hold equally long lists of numbers", "features"
    )
    exclude: tuple[str, ...] = option((), "leave these columns out", "features")
    categories: tuple[str, ...] = option(
        (), "columns that count as categories, or auto for all text whose values repeat", "features"
    )
    dates: tuple[str, ...] = option(
        (), "columns that count by their weekday and time of day, or auto for all dates and times", "features"
    )
    date_order: DateOrder | None = option(
        None, "the order of day, month and year in dates such as 03/04/24 (default: detected)", "features"
    )
    group_by: tuple[str, ...] = option(
        (), "compare a row only with the rows that have the same values in these columns", "features"
    )
    scale: Literal["none", "minmax", "standard", "robust", "span"] = option(
        "none", "how each column is scaled before distances are taken", "features"
    )
    missing: Literal["error", "skip", "median", "zero", "nearest"] = option(
        "skip", "what to do with a row that has a missing or unreadable number", "features"
    )
    gap_marks: tuple[str, ...] = option(
        (),
        "values that stand for a gap, such as -999; write several as --gap-marks=-999,-99",
        "features",
        metavar="MARK",
    )

    @field_validator("categories", "dates", "group_by", "gap_marks", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        """In Python, "auto" and -999 need no brackets."""
        given = [given] if isinstance(given, str | int | float) else given
        if not isinstance(given, list | tuple):
            return given
        return [str(each) if isinstance(each, int | float) else each for each in given]


class TableOptions(FileOptions, ColumnOptions):
    """All that reading a table needs."""
