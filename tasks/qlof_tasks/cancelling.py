"""Cancel a run's queued device jobs when the run is cancelled in Prefect.

A worker ends the flow's process and calls a hook, perhaps in another process. So the flow leaves a note of
its scans in the store. A run from the command line has no worker, and has to watch its own state.
"""

from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import PrefectException
from prefect.logging.loggers import flow_run_logger
from prefect.runtime import flow_run as current_run

from qlof_core.base.errors import CancelledRunError, QlofError
from qlof_core.devices.jobs import cancel_run, note_run
from qlof_core.model.files import Files
from qlof_core.pipeline.scan import Scan
from qlof_core.settings.backends import is_remote
from qlof_core.store.location import open_files, store_location
from qlof_tasks.credentials import load_credentials


def note_scan(scan: Scan) -> None:
    """Tie a scan on a paid device to the current flow run and to the runs above it, such as a batch."""
    files = scan.runner.store.files
    if files is None or not any(is_remote(scan.settings.backend_of(stage)) for stage in scan.stages):
        return
    above = (current_run.parent_flow_run_id, current_run.root_flow_run_id)
    run_ids = sorted(map(str, {current_run.id, *above} - {None}))
    for run_id in run_ids:
        note_run(files, run_id, scan.runner.scan_name)
    scan.runner.checkpoint = partial(_stop_if_cancelled, run_ids, files, scan)


def cancel_device_jobs(flow: Any, flow_run: FlowRun, state: Any) -> None:
    """The `on_cancellation` hook of a flow that has a `settings` parameter."""
    logger = flow_run_logger(flow_run, flow)
    settings = dict(flow_run.parameters.get("settings") or {})
    try:
        files = open_files(store_location(settings.get("store")))
        credentials = load_credentials(settings.get("credentials_block"))
        for sentence in cancel_run(files, str(flow_run.id), credentials):
            logger.warning("%s", sentence)
    except QlofError as error:
        logger.error("Device jobs may still be queued: end them with `qlof jobs --cancel`. %s", error)


def _stop_if_cancelled(run_ids: list[str], files: Files, scan: Scan) -> None:
    # A server that is out of reach must not stop a scan whose jobs are being paid for.
    with suppress(httpx.HTTPError, PrefectException), get_client(sync_client=True) as client:
        for run_id in run_ids:
            state = client.read_flow_run(UUID(run_id)).state
            if state and (state.is_cancelling() or state.is_cancelled()):
                sentences = cancel_run(files, run_id, scan.runner.credentials)
                raise CancelledRunError(" ".join(["The run was cancelled in Prefect.", *sentences]))
