"""Run a flow from the command line, on the configured Prefect server or else a temporary one."""

from collections.abc import Sequence

from qlof_cli.prefect_server import flows_on_server
from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.pipeline.batch import Batch
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.pipeline.steps import read
from qlof_core.settings import Settings


def run_scan(request: ScanRequest) -> RunRecord:
    # A server takes seconds to start, so refuse first. A block's credentials need the server, though.
    scan = read(request)
    if request.settings.credentials_block is None:
        scan.check()
    return flows_on_server(request.settings).scan.run_read_ahead(scan)


def run_batch(inputs: Sequence[str], out: str, settings: Settings) -> BatchSummary:
    Batch(inputs, out, settings)
    state = flows_on_server(settings).batch_flow(list(inputs), out, settings, return_state=True)
    return BatchSummary.model_validate(state.result())
