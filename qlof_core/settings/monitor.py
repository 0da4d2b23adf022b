"""The settings that only a monitor has."""

import re
from typing import Any

from pydantic import ConfigDict, field_validator

from qlof_core.settings.option import Options, option

DAY = 86_400.0
_UNITS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("m", "min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
}
_DURATION = re.compile(rf"(\d{{1,9}}(?:\.\d+)?) ?({'|'.join(_UNITS)})(?:(?<=[a-z]{{2}})s)?")
_EXAMPLES = "a length of time such as 90m, 12h, 30d or 2w"


class MonitorSettings(Options):
    """Which earlier rows count as normal, and how often new ones should come."""

    model_config = ConfigDict(title="the monitor")

    time: str | None = option(
        None, "column that says when each row happened; no feature, unless dates names it", metavar="COL"
    )
    window: str | None = option(
        None,
        "earlier rows to compare with: a length of time, or a number of rows for each group "
        "(default: 30d, and at least 1000 rows)",
        metavar="30d|ROWS",
    )
    expect_every: str | None = option(
        None, "tell when no new row has come for this long, such as 1d", metavar="TIME"
    )

    @field_validator("window", mode="before")
    @classmethod
    def _time_or_rows(cls, given: Any) -> str | None:
        if given is not None and not (re.fullmatch(r"[1-9]\d{0,11}", str(given)) or seconds_of(str(given))):
            raise ValueError(f"give a number of rows, or {_EXAMPLES}")
        return None if given is None else str(given)

    @field_validator("expect_every")
    @classmethod
    def _length_of_time(cls, given: str | None) -> str | None:
        if given is not None and not seconds_of(given):
            raise ValueError(f"give {_EXAMPLES}")
        return given


def seconds_of(text: str) -> float | None:
    """The length of a time such as 30d, or None if the text is none."""
    found = _DURATION.fullmatch(text.strip())
    return float(found[1]) * _UNITS[found[2]] if found else None
