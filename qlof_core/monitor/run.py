"""A monitor's run in steps: receive new rows, score them, record what was found, write it, and tell it."""

import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.errors import QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import counted, printable
from qlof_core.monitor import volume_checks
from qlof_core.monitor.arrival import Arrival
from qlof_core.monitor.delivery import deliver, unsent
from qlof_core.monitor.history import History, until_recorded
from qlof_core.monitor.message import alerts_for
from qlof_core.monitor.records import Check, Entry, Finding, MonitorRecord, Run
from qlof_core.monitor.request import MonitorRequest
from qlof_core.monitor.results import write_results
from qlof_core.monitor.rows import Rows, Standing
from qlof_core.monitor.scoring import Scoring
from qlof_core.monitor.settling import Settling
from qlof_core.pipeline.direct import refuse_prefect_settings
from qlof_core.pipeline.verdict import AnomaliesFoundError
from qlof_core.pipeline.work import Finished
from qlof_core.sources.databases.urls import is_database
from qlof_core.store.artifacts import Store
from qlof_core.store.result_folder import check_out
from qlof_core.store.upkeep import prune

_KEPT_RUNS = 1000
_STAGE_DAYS = 30


def run_monitor(request: MonitorRequest) -> MonitorRecord:
    """A whole run without Prefect."""
    refuse_prefect_settings(request.settings)
    request.check()

    def attempt() -> Settling:
        scoring = receive(request)
        for step in scoring.passes:
            step.scan.check()
        return record(scoring, [step.scan.run_all() for step in scoring.passes])

    try:
        outcome = write(until_recorded(attempt))
    except Exception as error:
        tell_failure(request, error)
        raise
    outcome.undelivered = tell(request)
    return outcome


def receive(request: MonitorRequest) -> Scoring:
    """Read what is new, check it against the window, and plan its scans."""
    check_out(request.folder, (request.input,))
    if request.settings.out_table:
        from qlof_core.sources.databases.writing import check_out_table

        check_out_table(request.input, request.settings.out_table, request.settings)
    return Scoring(Arrival(request))


def try_out(request: MonitorRequest) -> str | None:
    """Why a run would be refused now, if it would be. Nothing is recorded."""
    try:
        receive(request)
    except QlofError as error:
        return str(error)
    return None


def record(scoring: Scoring, finished: Sequence[Finished]) -> Settling:
    """Add the run's rows, findings and message to the history in one step, or raise `OvertakenError`."""
    arrival, settled = scoring.arrival, Settling(scoring, finished)
    state, rows, is_fresh = arrival.state, arrival.rows, arrival.is_fresh
    run = Run(
        number=arrival.number,
        finished=arrival.now,
        rows=is_fresh.sum(),
        files=len(np.unique(rows.facts["file"][is_fresh])),
        scored_rows=settled.is_scored.sum(),
        held_rows=settled.held.sum(),
        waiting_rows=(rows.stand(Standing.WAITING) & ~settled.is_spent).sum(),
        findings=len(settled.findings),
        is_delivery=state.rows is not None and not arrival.is_all_late,
    )
    run.checks = [*settled.checks, *volume_checks.unreadable_files(arrival), *volume_checks.silence(arrival)]
    run.checks += volume_checks.row_count(arrival, run)
    if run.rows:
        _move_window(arrival, rows.take(~settled.is_spent), arrival.group[~settled.is_spent])
    forgets = is_database(arrival.request.input) and arrival.request.monitor.time
    state.seen = arrival.seen.save(state.newest or arrival.now, state.horizon if forgets else None)
    if run.rows or state.last_arrival is None:
        state.last_arrival = arrival.now
    _commit(arrival.request, arrival.history, run, settled.findings)
    return settled


def write(settled: Settling) -> MonitorRecord:
    """Write the result folder, and the table in the database if one is asked for."""
    arrival, request = settled.arrival, settled.arrival.request
    warnings = [*arrival.warn.given, *(each for scored in settled.scored for each in scored.record.warnings)]
    outcome = MonitorRecord(
        monitor=request.name,
        input=request.shown_input,
        report=request.report,
        run=arrival.state.runs[-1],
        findings=settled.findings,
        warnings=list(dict.fromkeys(warnings)),
        scans=[scored.record for scored in settled.scored],
    )
    outcome.files = write_results(settled, outcome)
    for step in settled.scoring.passes:
        step.scan.close()
    if request.stores_stages:
        prune(Store(arrival.history.store), _STAGE_DAYS)
    return outcome


def tell(request: MonitorRequest) -> str | None:
    """Send every message that waits. Gives the reason if some could not be delivered."""
    if not request.notify:
        return None
    delivery = deliver(request.history(), request.notify)
    if delivery.sent:
        log.info("Sent %s.", counted(delivery.sent, "message"))
    return delivery.complaint


def tell_failure(request: MonitorRequest, error: Exception, even_first: bool = False) -> bool:
    """Record why a run failed, and send that with whatever else waits. Gives whether it is taken care of.

    Unless `even_first`, a monitor that has never run says nothing, since a person is setting it up.
    """
    # Only qlof's own sentences are known to hold no secret.
    cause = str(error) if isinstance(error, QlofError) else f"Unexpected {type(error).__name__}."
    message = f"The run failed. {printable(cause, 500)}"

    def note() -> bool:
        history = request.history().load()
        last = history.state.runs[-1] if history.state.runs else Run(number=0, finished=0)
        if not last.number and not even_first:
            return False
        is_new = all(check.message != message for check in last.checks)
        checks = [Check(check="run_failed", message=message, is_new=is_new)]
        _commit(request, history, Run(number=last.number + 1, finished=time.time(), checks=checks), [])
        return True

    # The history itself may be the trouble, and then the first error says more than a second.
    with suppress(QlofError):
        return bool(request.notify) and until_recorded(note) and tell(request) is None
    return False


def raise_if_failed(request: MonitorRequest, outcome: MonitorRecord) -> None:
    """A run that has written its results may still have to end as failed."""
    if outcome.undelivered:
        raise QlofError(outcome.undelivered)
    news = {"new finding": len(outcome.findings), "failed check": len(outcome.run.new_checks)}
    if request.settings.fail_on_anomaly and any(news.values()):
        found = " and ".join(counted(count, kind) for kind, count in news.items() if count)
        raise AnomaliesFoundError(f"This run has {found}, and " + advice("{fail_on_anomaly} is set."))


def _move_window(arrival: Arrival, rows: Rows, group: np.ndarray) -> None:
    state, window = arrival.state, arrival.request.window
    assert state.newest is not None
    state.group_by = arrival.group_by
    rows = rows.take(window.keeps(rows, group, state.newest))
    if arrival.has_times:
        # It never moves back, since the marks of rows before it may have been forgotten.
        start = window.horizon(rows.facts["time"][rows.stand(Standing.NORMAL)], state.newest, arrival.now)
        state.horizon = start if state.horizon is None else max(start, state.horizon)
    current = {name for names in arrival.columns_of.values() for name in names}
    used = [name for name in rows.cells.column_names if name in current or not _is_empty(rows, name)]
    arrival.history.save_rows(rows.under(used))


def _is_empty(rows: Rows, name: str) -> bool:
    return rows.cells[name].null_count == len(rows)


def _commit(request: MonitorRequest, history: History, run: Run, findings: Sequence[Finding]) -> None:
    state = history.state
    state.runs = [*state.runs[1 - _KEPT_RUNS :], run]
    # A run by hand, without the receivers, must not swallow what the next scheduled run would have told.
    state.has_receivers |= bool(request.notify)
    if state.has_receivers:
        state.outbox = unsent(history) + alerts_for(request.name, run, findings, request.report)
    history.commit(Entry(run=run))
