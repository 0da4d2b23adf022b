"""What a run shows in Prefect: artifacts, and an event when it finds anomalies."""

import re
from typing import Any

from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.events import emit_event

from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.base.wording import printable
from qlof_core.report.summaries import batch_lines, stage_lines, worst_lines
from qlof_core.report.text import markdown_summary, markdown_text

ANOMALY_EVENT = "qlof.anomalies.found"


def publish_run(record: RunRecord, out: str | None) -> None:
    name, result = record.input.name, record.result
    if result is None:
        _table("qlof-stages", stage_lines(record), f"Stages of {name}")
        return
    create_markdown_artifact(
        markdown_summary(record), key="qlof-summary", description=markdown_text(f"Scan of {name}")
    )
    _table("qlof-top-anomalies", worst_lines(record), f"The worst rows of {name}")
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


def _table(key: str, lines: list[dict[str, Any]], description: str) -> None:
    # Prefect's page shows a table's cells as Markdown.
    safe = [
        {name: markdown_text(cell) if isinstance(cell, str) else cell for name, cell in line.items()}
        for line in lines
    ]
    create_table_artifact(safe, key=key, description=markdown_text(description))
