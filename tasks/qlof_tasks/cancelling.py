"""Cancel a run's queued device jobs when Prefect cancels the run.

The hook may be called in another process, after the flow's own has gone. So the flow leaves a note of its
scans in the store.
"""

from typing import Any

from prefect.client.schemas.objects import FlowRun
from prefect.logging.loggers import flow_run_logger
from prefect.runtime import flow_run as current_run

from qlof_core.base.errors import QlofError
from qlof_core.devices.jobs import cancel_run, note_run
from qlof_core.pipeline.scan import Scan
from qlof_core.settings.backends import is_remote
from qlof_core.store.location import open_files, store_location
from qlof_tasks.credentials import load_credentials


def note_scan(scan: Scan) -> None:
    """Tie a scan on a paid device to the current flow run and to the runs above it, such as a batch."""
    files = scan.runner.store.files
    if files is None or not any(is_remote(scan.settings.backend_of(stage)) for stage in scan.stages):
        return
    for run_id in {current_run.id, current_run.parent_flow_run_id, current_run.root_flow_run_id} - {None}:
        note_run(files, str(run_id), scan.runner.scan_name)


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
