"""A scan's five tasks. They hand each other references to stored tables, so Prefect draws their graph."""

from typing import Any

from prefect.states import Completed

from qlof_core.analysis.record import RunRecord
from qlof_core.base.errors import OutageError, QlofError
from qlof_core.pipeline import results
from qlof_core.pipeline import scan as scans
from qlof_core.pipeline.scan import Scan, ScanRequest
from qlof_core.pipeline.work import Finished
from qlof_core.settings import Stage
from qlof_core.settings.backends import is_remote
from qlof_tasks.credentials import load_credentials
from qlof_tasks.publishing import publish_run
from qlof_tasks.shards import check_dask, run_shards
from qlof_tasks.states import step

# Reading and writing can hang on a service. The stages have no limit: a device's queue can take days.
_TRANSFER_SECONDS = 6 * 3600


@step(timeout_seconds=_TRANSFER_SECONDS)
def read(request: ScanRequest, scan: Scan | None = None) -> Scan:
    """Read the input, unless the caller has, and refuse what cannot be done."""
    check_dask(request.settings)
    scan = scan or scans.read(request)
    scan.check(load_credentials(request.settings.credentials_block))
    return scan


@step()
def neighborhood(scan: Scan) -> Finished:
    """Find each row's nearest rows: the paper's QRAM contents."""
    return _run(scan, "neighborhood", None)


@step()
def density(scan: Scan, neighborhoods: Finished) -> Finished:
    """Work out each row's local reachability density."""
    return _run(scan, "density", neighborhoods)


@step()
def factor(scan: Scan, densities: Finished) -> Finished:
    """Compare each row's density with those of its neighbors."""
    return _run(scan, "factor", densities)


@step(timeout_seconds=_TRANSFER_SECONDS)
def write(scan: Scan, factors: Finished) -> RunRecord:
    """Flag and explain rows, write the result folder, and show it in Prefect."""
    record = results.write(scan, factors)
    publish_run(record, scan.request.out)
    return record


def _run(scan: Scan, stage: Stage, earlier: Finished | None) -> Any:
    try:
        finished = scan.run(stage, earlier, run_shards)
    except OutageError as error:
        # With leave to resubmit, a second attempt could pay for a device's job again.
        if is_remote(scan.settings.backend_of(stage)):
            raise QlofError(error.message) from None
        raise
    own = finished.of_stage(stage)
    name = "Skipped" if not own else "Cached" if all(result.cached for result in own) else "Completed"
    return Completed(name=name, data=finished)
