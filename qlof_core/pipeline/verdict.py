"""Runs that wrote their results and must still end as failed."""

from typing import Any

from qlof_core.base.errors import QlofError
from qlof_core.settings import Settings

_NAMED_FILES = 10


class FinishedBadlyError(QlofError):
    """`record` is the run record, or the batch's summary."""

    def __init__(self, message: str, record: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.record = record


class AnomaliesFoundError(FinishedBadlyError):
    """Rows were flagged under --fail-on-anomaly (exit status 3)."""


def judged(record: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """Give the run record or batch summary back, unless the run has to fail."""
    if record["command"] == "batch":
        anomalies = record["anomalies"]
        if failed := [line["input"] for line in record["files"] if line["status"] == "failed"]:
            more = f" and {len(failed) - _NAMED_FILES} more" if len(failed) > _NAMED_FILES else ""
            raise FinishedBadlyError(
                f"{len(failed)} of {len(record['files'])} files failed: "
                f"{', '.join(failed[:_NAMED_FILES])}{more}. summary.json gives each cause.",
                record,
            )
    else:
        anomalies = record["result"]["anomalies"] if record["result"] else 0
    if anomalies and settings.fail_on_anomaly:
        rows = "1 row is" if anomalies == 1 else f"{anomalies:,} rows are"
        raise AnomaliesFoundError(f"{rows} flagged, and --fail-on-anomaly is set.", record)
    return record
