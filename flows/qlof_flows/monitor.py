"""The monitor's flow."""

from typing import Any

from prefect import flow
from prefect.states import Failed

from qlof_core.base.errors import QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import printable
from qlof_core.monitor.history import until_recorded
from qlof_core.monitor.records import MonitorRecord
from qlof_core.monitor.request import MonitorRequest
from qlof_core.monitor.run import raise_if_failed, tell_failure
from qlof_core.monitor.scoring import Scoring
from qlof_core.monitor.settling import Settling
from qlof_core.pipeline.scan import Scan
from qlof_core.pipeline.streaming.sampled_scan import SampledScan
from qlof_core.pipeline.work import Finished
from qlof_core.settings import Settings
from qlof_core.settings.monitor import MonitorSettings
from qlof_core.sources.databases.urls import redacted, with_password
from qlof_tasks.alerts import REPORTED, note_end
from qlof_tasks.cancelling import cancel_device_jobs
from qlof_tasks.credentials import load_monitor_secrets
from qlof_tasks.monitor import receive, record, report, tell
from qlof_tasks.publishing import vanishing_warning
from qlof_tasks.states import fails_plainly
from qlof_tasks.steps import density, factor, neighborhood, stream

_flow = flow(
    name="qlof-monitor",
    flow_run_name="{name}",
    persist_result=False,
    on_completion=[note_end],
    on_failure=[note_end],
    on_cancellation=[cancel_device_jobs],
)
_DEFAULTS, _MONITOR_DEFAULTS = Settings(), MonitorSettings()


@_flow
@fails_plainly
def monitor_flow(
    input: str,
    name: str,
    monitor: MonitorSettings = _MONITOR_DEFAULTS,
    out: str | None = None,
    secrets_block: str | None = None,
    settings: Settings = _DEFAULTS,
) -> Any:
    """Score the rows that are new since the last run, and tell each finding once.

    Args:
        input: A file that grows; a folder, glob or S3 prefix; or a database's URL without its password.
        name: The name under which the monitor keeps its history.
        monitor: Which earlier rows count as normal, and how often new ones should come.
        out: The result folder's path or s3:// URL. By default it lies beside the history.
        secrets_block: A Secret block with `notify`, a list of URLs, and the database's `password`.
        settings: How to scan. qlof chooses what is not given.
    """
    notify, password = load_monitor_secrets(secrets_block)
    request = MonitorRequest(with_password(input, password), name, settings, monitor, out, notify)
    request.check()
    for place in (request.history().store, request.folder):
        if warning := vanishing_warning(place):
            log.warning("%s", warning)
    return _run(request, [], [])


def run_received(scoring: Scoring) -> MonitorRecord:
    """Run the flow of a monitor whose rows are read already. Its secrets stay out of the parameters."""
    request, outcomes = scoring.arrival.request, list[MonitorRecord]()

    @_flow
    def received(input: str, name: str, monitor: MonitorSettings, out: Any, settings: Settings) -> Any:
        return _run(request, [scoring], outcomes)

    given = redacted(request.input), request.name, request.monitor, request.out, request.settings
    state = received(*given, return_state=True)
    # A run that failed after its results were written still has a record to show.
    return outcomes[0] if outcomes else state.result()


def _run(request: MonitorRequest, read_ahead: list[Scoring], outcomes: list[MonitorRecord]) -> Any:
    def attempt() -> Settling:
        scoring = receive(request, read_ahead.pop() if read_ahead else None)
        return record(scoring, [_stages(each.scan) for each in scoring.passes])

    try:
        outcomes.append(outcome := tell(request, report(until_recorded(attempt))))
    except Exception as error:
        is_told = tell_failure(request, error, even_first=True)
        if not isinstance(error, QlofError):
            raise
        return _failed(error, is_told)
    try:
        raise_if_failed(request, outcome)
    except QlofError as error:
        return _failed(error, is_told=not outcome.undelivered)
    return outcome.as_json()


def _stages(scan: Scan) -> Finished:
    factors = factor(scan, density(scan, neighborhood(scan)))
    return stream(scan, factors) if isinstance(scan, SampledScan) else factors


def _failed(error: QlofError, is_told: bool) -> Any:
    """The server's alerts pass over a failure that the monitor has told itself."""
    return Failed(name=REPORTED if is_told else "Failed", message=printable(str(error)), data=error)
