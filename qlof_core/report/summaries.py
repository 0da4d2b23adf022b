"""Run records and batch summaries as lines of a table, for the terminal and for Prefect."""

from typing import Any

from qlof_core.analysis.record import BatchSummary, RunRecord
from qlof_core.base.wording import json_number, printable

Lines = list[dict[str, Any]]


def stage_lines(record: RunRecord) -> Lines:
    names = ("backend", "cached", "seconds", "circuits", "shots", "oracle_queries")
    return [
        {"stage": stage, **{name: getattr(facts, name) for name in names}, "key": facts.key[:12]}
        for stage, facts in record.stages.items()
    ]


def worst_lines(record: RunRecord) -> Lines:
    return [
        {
            "rank": row.rank,
            "row": row.row,
            "id": printable(row.id or "", 80),
            **({"group": printable(row.group, 80)} if row.group else {}),
            "lof": json_number(row.lof),
            **(
                {"score": json_number(row.score), "type": row.anomaly_type * row.is_anomaly}
                if row.anomaly_type
                else {}
            ),
            "flagged": row.is_anomaly,
            "reasons": ", ".join(printable(reason.column, 80) for reason in row.reasons),
        }
        for row in record.found.worst
    ]


def batch_lines(summary: BatchSummary) -> Lines:
    return [
        {name: getattr(line, name) for name in ("input", "status", "rows", "anomalies")}
        | {"results": line.error or line.out}
        for line in summary.files
    ]
