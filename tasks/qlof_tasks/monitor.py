"""A monitor's own tasks. Between `receive` and `record`, its scans run the tasks of any other scan."""

from qlof_core.base.errors import OutageError, QlofError
from qlof_core.monitor import run
from qlof_core.monitor.records import MonitorRecord
from qlof_core.monitor.request import MonitorRequest
from qlof_core.monitor.scoring import Scoring
from qlof_core.monitor.settling import Settling
from qlof_core.pipeline.work import Finished
from qlof_tasks.cancelling import note_scan
from qlof_tasks.credentials import load_credentials
from qlof_tasks.publishing import publish_monitor
from qlof_tasks.states import step

# Reading, writing and sending can hang on a service.
_TRANSFER_SECONDS = 6 * 3600


@step(timeout_seconds=_TRANSFER_SECONDS)
def receive(request: MonitorRequest, scoring: Scoring | None = None) -> Scoring:
    """Read the new rows, unless the caller has, check them, and refuse what cannot be done."""
    scoring = scoring or run.receive(request)
    for each in scoring.passes:
        each.scan.check(load_credentials(request.settings.credentials_block))
        note_scan(each.scan)
    return scoring


@step(timeout_seconds=_TRANSFER_SECONDS)
def record(scoring: Scoring, factors: list[Finished]) -> Settling:
    """Add the rows, the findings and the message to the history."""
    try:
        return run.record(scoring, factors)
    except OutageError as error:
        # The rows in memory are settled by now, so only a new run can try again.
        raise QlofError(error.message) from None


@step(timeout_seconds=_TRANSFER_SECONDS)
def report(settled: Settling) -> MonitorRecord:
    """Write the result folder, and show what is new in Prefect."""
    outcome = run.write(settled)
    publish_monitor(outcome)
    return outcome


@step(timeout_seconds=_TRANSFER_SECONDS)
def tell(request: MonitorRequest, outcome: MonitorRecord) -> MonitorRecord:
    """Send every message that waits."""
    return outcome.model_copy(update={"undelivered": run.tell(request)})
