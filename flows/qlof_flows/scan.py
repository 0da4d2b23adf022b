"""The flows. Each gives its run record, and each is a deployment's entrypoint."""

import re
from collections.abc import Callable
from typing import Any

from prefect import Flow, flow
from prefect.runtime import flow_run

from qlof_core.analysis.record import RunRecord
from qlof_core.base.progress import log
from qlof_core.base.wording import printable
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.batch import Batch
from qlof_core.pipeline.scan import Scan, ScanRequest
from qlof_core.pipeline.streaming.sampled_scan import SampledScan
from qlof_core.pipeline.verdict import raise_if_failed
from qlof_core.settings import Settings, Stage
from qlof_core.sources.databases.urls import redacted
from qlof_tasks.cancelling import cancel_device_jobs
from qlof_tasks.credentials import load_credentials
from qlof_tasks.publishing import publish_batch, vanishing_warning
from qlof_tasks.states import Parameters, fails_plainly
from qlof_tasks.steps import density, factor, neighborhood, read, stream, write

_DEFAULTS = Settings()


def _scan(request: ScanRequest, read_ahead: Scan | None = None) -> dict[str, Any]:
    scan = read(request, read_ahead)
    if warning := vanishing_warning(request.out):
        scan.runner.warn(warning)
    neighborhoods = neighborhood(scan)
    densities = density(scan, neighborhoods)
    factors = factor(scan, densities)
    if isinstance(scan, SampledScan) and "factor" in scan.stages:
        factors = stream(scan, factors)
    record = write(scan, factors)
    return raise_if_failed(record, request.settings).as_json()


def _run_name() -> str:
    """The last part of the input's path, which holds no password."""
    given = flow_run.parameters["input"]
    first = given if isinstance(given, str) else next(iter(given), "")
    name = re.split(r"[/\\@]", first.partition("?")[0].rstrip("/\\"))[-1]
    return "standard input" if name == "-" else printable(name, 100) or "table"


def _flow(command: str) -> Callable[[Callable[Parameters, Any]], Flow[Parameters, Any]]:
    decorate = flow(
        name=f"qlof-{command}",
        flow_run_name=_run_name,
        persist_result=False,
        on_cancellation=[cancel_device_jobs],
    )
    return lambda function: decorate(fails_plainly(function))


@_flow("scan")
def scan_flow(input: str, out: str, settings: Settings = _DEFAULTS) -> dict[str, Any]:
    """Find the unusual rows of one table.

    Args:
        input: The table's path or s3:// URL.
        out: The result folder's path or s3:// URL.
        settings: How to scan.
    """
    return _scan(ScanRequest(input, out, settings))


@_flow("stage")
def stage_flow(
    stage: Stage, input: str, out: str | None = None, settings: Settings = _DEFAULTS
) -> dict[str, Any]:
    """Compute one stage again, from the stored stages before it.

    Args:
        stage: The stage to compute.
        input: The table's path or s3:// URL.
        out: Where the factor stage writes its results, if anywhere.
        settings: The settings of the scan that the stage belongs to.
    """
    return _scan(ScanRequest(input, out, settings, stage=stage))


@_flow("score")
def score_flow(input: str, baseline: str, out: str, settings: Settings = _DEFAULTS) -> dict[str, Any]:
    """Score new rows against a baseline table.

    Args:
        input: The path or s3:// URL of the new rows.
        baseline: The path or s3:// URL of the table that shows what is normal.
        out: The result folder's path or s3:// URL.
        settings: How to score.
    """
    return _scan(ScanRequest(input, out, settings, baseline=baseline))


@_flow("batch")
def batch_flow(input: str | list[str], out: str, settings: Settings = _DEFAULTS) -> dict[str, Any]:
    """Scan each new or changed table of a batch. Files that make one table get one scan, and its record.

    Args:
        input: A folder, a glob or an S3 prefix, or a list of those and of files.
        out: The folder that gets a result folder for each file, and the summary.
        settings: How to scan each file.
    """
    inputs = [input] if isinstance(input, str) else input
    chooser = Chooser(settings)
    chooser.see_locations(inputs)
    if chooser.settings.one_table:
        return _scan(ScanRequest(inputs, out, settings))
    if warning := vanishing_warning(out):
        log.warning("%s", warning)
    summary = Batch(inputs, out, settings).run(_scan_as_subflow, load_credentials(settings.credentials_block))
    publish_batch(summary)
    return raise_if_failed(summary, settings).as_json()


def _scan_as_subflow(request: ScanRequest) -> RunRecord:
    subflow: Any = scan_flow
    state = subflow(request.input, request.out, request.settings, return_state=True)
    return RunRecord.model_validate(state.result())


def run_read_ahead(scan: Scan) -> RunRecord:
    """Run the flow of a scan that is read already: the command refuses bad input before a server starts."""
    request = scan.request

    @_flow(request.command)
    def ahead(input: Any, out: Any, settings: Settings, baseline: Any, stage: Any) -> dict[str, Any]:
        return _scan(request, scan)

    # Prefect stores these parameters, so a database's URL goes without its password.
    given, baseline = (
        redacted(at) if isinstance(at, str) else at for at in (request.input, request.baseline)
    )
    state = ahead(given, request.out, request.settings, baseline, request.stage, return_state=True)
    return RunRecord.model_validate(state.result())
