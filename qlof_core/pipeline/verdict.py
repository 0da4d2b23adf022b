"""Runs that wrote their results and must still end as failed."""

from typing import TypeVar

from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.base.advice import advice
from qlof_core.base.errors import QlofError
from qlof_core.base.wording import listed
from qlof_core.settings import Settings

Outcome = TypeVar("Outcome", RunRecord, BatchSummary)


class FinishedBadlyError(QlofError):
    """`record` is the run record, or the batch's summary, as JSON values."""

    def __init__(self, message: str, outcome: RunRecord | BatchSummary | None = None) -> None:
        super().__init__(message)
        self.outcome, self.record = outcome, outcome and outcome.as_json()


class AnomaliesFoundError(FinishedBadlyError):
    """Rows were flagged under --fail-on-anomaly (exit status 3)."""


def raise_if_failed(outcome: Outcome, settings: Settings) -> Outcome:
    """Give the run record or batch summary back, unless the run has to fail."""
    if isinstance(outcome, BatchSummary) and outcome.failed:
        failed = listed((file.input for file in outcome.files if file.status == "failed"), outcome.failed, 10)
        raise FinishedBadlyError(
            f"{outcome.failed} of {len(outcome.files)} files failed: {failed}. "
            "summary.json gives each cause.",
            outcome,
        )
    if outcome.anomalies and settings.fail_on_anomaly:
        rows = "1 row is" if outcome.anomalies == 1 else f"{outcome.anomalies:,} rows are"
        raise AnomaliesFoundError(f"{rows} flagged, and " + advice("{fail_on_anomaly} is set."), outcome)
    return outcome
