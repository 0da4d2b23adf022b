"""A scan's tasks. They hand each other references to stored tables, so Prefect draws their graph."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from prefect.states import Completed

from qlof_core.analysis.record import RunRecord
from qlof_core.base.errors import OutageError, QlofError
from qlof_core.pipeline import steps
from qlof_core.pipeline.scan import Scan, ScanRequest
from qlof_core.pipeline.streaming.sampled_scan import SampledScan
from qlof_core.pipeline.work import Finished
from qlof_core.settings import STAGES, Stage
from qlof_core.settings.backends import is_remote
from qlof_tasks.cancelling import note_scan
from qlof_tasks.credentials import load_credentials
from qlof_tasks.publishing import publish_run
from qlof_tasks.shards import run_shards
from qlof_tasks.states import step

# Reading and writing can hang on a service. The stages have no limit: a device's queue can take days.
_TRANSFER_SECONDS = 6 * 3600


@step(timeout_seconds=_TRANSFER_SECONDS)
def read(request: ScanRequest, scan: Scan | None = None) -> Scan:
    """Read the input, unless the caller has, and refuse what cannot be done."""
    scan = scan or steps.read(request)
    scan.check(load_credentials(request.settings.credentials_block))
    note_scan(scan)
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


@step()
def stream(scan: SampledScan, factors: Finished) -> Finished:
    """Score every row of a long table against the sample, a chunk at a time."""
    with _no_retry_on_devices(scan, STAGES):
        streamed = scan.stream(factors)
    return _ended(streamed, [chunk.cached for chunk in streamed.chunks])


@step(timeout_seconds=_TRANSFER_SECONDS)
def write(scan: Scan, factors: Finished) -> RunRecord:
    """Flag and explain rows, write the result folder, and show it in Prefect."""
    record = steps.write(scan, factors)
    publish_run(record, scan.request.out)
    return record


def _run(scan: Scan, stage: Stage, earlier: Finished | None) -> Finished:
    with _no_retry_on_devices(scan, [stage]):
        finished = scan.run(stage, earlier, run_shards)
    return _ended(finished, [result.cached for result in finished.of_stage(stage)])


def _ended(finished: Finished, cached: list[bool]) -> Any:
    return Completed(
        name="Skipped" if not cached else "Cached" if all(cached) else "Completed", data=finished
    )


@contextmanager
def _no_retry_on_devices(scan: Scan, stages: Sequence[Stage]) -> Iterator[None]:
    """With leave to resubmit, a second attempt could pay for a device's job again."""
    try:
        yield
    except OutageError as error:
        if any(is_remote(scan.settings.backend_of(stage)) for stage in stages):
            raise QlofError(error.message) from None
        raise
