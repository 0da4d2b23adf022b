"""What a run shows in Prefect: artifacts, and an event when it finds anomalies."""

import re
import tempfile
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.context import FlowRunContext
from prefect.events import emit_event

from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.base.wording import printable, score_text
from qlof_core.monitor.records import MonitorRecord
from qlof_core.monitor.text import finding_lines
from qlof_core.report.sentences import reason_text
from qlof_core.report.summaries import batch_lines, stage_lines, worst_lines
from qlof_core.report.text import markdown_summary, markdown_text
from qlof_core.store.location import is_url

ANOMALY_EVENT = "qlof.anomalies.found"
_MOST_FINDINGS = 100


def publish_run(record: RunRecord, out: str | None) -> None:
    name, result = record.input.name, record.result
    if result is None:
        _table("qlof-stages", stage_lines(record), f"Stages of {name}")
        return
    create_markdown_artifact(
        markdown_summary(record), key="qlof-summary", description=markdown_text(f"Scan of {name}")
    )
    _table("qlof-top-anomalies", _worst_rows(record), f"The worst rows of {name}")
    if result.anomalies:
        emit_event(
            ANOMALY_EVENT,
            resource={
                "prefect.resource.id": "qlof.input." + re.sub(r"[^\w.-]+", "-", name).strip("-")[-200:],
                "prefect.resource.name": printable(name, 200),
            },
            payload={
                "input": printable(name),
                "out": out,
                "anomalies": result.anomalies,
                "rows": record.input.rows,
                "worst": [line for line in worst_lines(record) if line["flagged"]],
            },
        )


def publish_batch(summary: BatchSummary) -> None:
    _table("qlof-batch", batch_lines(summary), "Files of the batch")


def publish_monitor(outcome: MonitorRecord) -> None:
    """A run with no news leaves no artifact."""
    name = outcome.monitor
    if lines := finding_lines(outcome.findings[:_MOST_FINDINGS], ("found", "status")):
        _table("qlof-findings", lines, f"New findings of {name}. The report is {outcome.report}")
    if checks := [{"check": each.check, "message": each.message} for each in outcome.run.new_checks]:
        _table("qlof-checks", checks, f"Failed checks of {name}")


def vanishing_warning(location: str | None) -> str | None:
    """What to tell of a folder that the worker of a deployed run will throw away."""
    run = getattr(FlowRunContext.get(), "flow_run", None)
    if location is None or is_url(location) or run is None or run.deployment_id is None:
        return None
    folder = Path(location).expanduser().resolve()
    with get_client(sync_client=True) as client:
        steps = [name for each in client.read_deployment(run.deployment_id).pull_steps or () for name in each]
        is_process = not run.work_pool_name or client.read_work_pool(run.work_pool_name).type == "process"
    is_pulled = any(re.search(r"git_clone|pull_(from|with)", name) for name in steps)
    if (is_pulled and folder.is_relative_to(Path.cwd().resolve())) or _is_workers_own(folder):
        cause = "lies in this run's temporary working folder, and will vanish with it"
    elif not is_process:
        cause = "lies in this run's container, and will vanish with it unless it is a mounted volume"
    else:
        return None
    return f"{location} {cause}. Give an absolute path that lasts, or an s3:// URL."


def _is_workers_own(folder: Path) -> bool:
    """A process worker starts each run in a temporary folder that is named after Prefect."""
    temporary = Path(tempfile.gettempdir()).resolve()
    tops = [each.name for each in (folder, *folder.parents) if each.parent == temporary]
    return any(re.fullmatch(r"tmp\w+prefect|prefect-flow-run-\w+", name) for name in tops)


def _worst_rows(record: RunRecord) -> list[dict[str, Any]]:
    """For people: with rounded scores, and the values that set each row apart."""
    return [
        line
        | {name: score_text(line[name]) for name in ("lof", "score") if name in line}
        | {"reasons": "; ".join(map(reason_text, row.reasons))}
        for line, row in zip(worst_lines(record), record.found.worst, strict=True)
    ]


def _table(key: str, lines: list[dict[str, Any]], description: str) -> None:
    # Prefect's page shows a table's cells as Markdown.
    safe = [
        {name: markdown_text(cell) if isinstance(cell, str) else cell for name, cell in line.items()}
        for line in lines
    ]
    create_table_artifact(safe, key=key, description=markdown_text(description))
