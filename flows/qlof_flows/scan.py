"""The flows. Each gives its run record, and each is a deployment's entrypoint."""

from typing import Any

from prefect import flow

from qlof_core.pipeline.batch import Batch
from qlof_core.pipeline.scan import Request
from qlof_core.pipeline.verdict import judged
from qlof_core.settings import Settings, Stage
from qlof_flows.steps import run_request
from qlof_tasks.publishing import publish_batch
from qlof_tasks.states import fails_plainly

_DEFAULTS = Settings()


@flow(name="qlof-scan", persist_result=False)
@fails_plainly
def scan_flow(input: str, out: str, settings: Settings = _DEFAULTS) -> dict[str, Any]:
    """Find the unusual rows of one table.

    Args:
        input: The table's path or s3:// URL.
        out: The result folder's path or s3:// URL.
        settings: How to scan.
    """
    return run_request(Request(input, out, settings))


@flow(name="qlof-stage", persist_result=False)
@fails_plainly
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
    return run_request(Request(input, out, settings, stage=stage))


@flow(name="qlof-score", persist_result=False)
@fails_plainly
def score_flow(input: str, baseline: str, out: str, settings: Settings = _DEFAULTS) -> dict[str, Any]:
    """Score new rows against a baseline table.

    Args:
        input: The path or s3:// URL of the new rows.
        baseline: The path or s3:// URL of the table that shows what is normal.
        out: The result folder's path or s3:// URL.
        settings: How to score.
    """
    return run_request(Request(input, out, settings, baseline=baseline))


@flow(name="qlof-batch", persist_result=False)
@fails_plainly
def batch_flow(input: str | list[str], out: str, settings: Settings = _DEFAULTS) -> dict[str, Any]:
    """Scan each new or changed table of a batch.

    Args:
        input: A folder, a glob or an S3 prefix, or a list of those and of files.
        out: The folder that gets a result folder for each file, and the summary.
        settings: How to scan each file.
    """
    summary = Batch([input] if isinstance(input, str) else input, out, settings).run(_scan_as_subflow)
    publish_batch(summary)
    return judged(summary, settings)


def _scan_as_subflow(request: Request) -> dict[str, Any]:
    subflow: Any = scan_flow
    return subflow(request.input, request.out, request.settings, return_state=True).result()
