"""Small scans for the tests of results: a table in, findings and a run record out."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from qlof_core.analysis.cautions import cautions
from qlof_core.analysis.findings import examine
from qlof_core.analysis.record import RunRecord
from qlof_core.features.table import Table
from qlof_core.model.tables import Factors
from qlof_core.pipeline.in_memory import score_values
from qlof_core.report.files import write_files
from qlof_core.settings import STAGES, Settings

BASE = [0, 1, 3, 7, 20]
DATA = Path(__file__).parents[2] / "data"
MARKUP = "<img src=x onerror=alert(1)></td></script><b>&amp;\"'{{ 7*7 }}"
SQUARE = {"x": [0, 0, 1, 1, 0.5], "y": [0, 1, 0, 1, 9]}


def make_table(columns, id=None, label=None, name="table.csv"):
    """Numeric columns are features, and a row with a null among them is skipped."""
    cells = pa.table(columns if isinstance(columns, dict) else {"x": columns})
    numeric = [field.name for field in cells.schema if field.type in (pa.int64(), pa.float64())]
    features = tuple(column for column in numeric if column not in (id, label))
    values = np.column_stack([cells[column].to_numpy() for column in features]).astype(float)
    kept = np.flatnonzero(~np.isnan(values).any(axis=1))
    labels = cells[label].to_numpy()[kept].astype(float) if label else None
    return Table(
        name=name,
        cells=cells,
        features=features,
        values=values[kept],
        kept=kept,
        id_column=id,
        label_column=label,
        labels=labels == 1 if label else None,
        labelled=~np.isnan(labels) if label else None,
        left_out={column: "text" for column in cells.column_names if column not in (*features, id, label)},
        warnings=(),
    )


def scan(columns, id=None, label=None, baseline=None, name="table.csv", scaled=np.asarray, **options):
    settings = Settings(**{"backend": "exact", "k": 2} | options)
    known, in_memory = None, settings.model_copy(update={"store": None})
    if baseline is not None:
        reference = make_table(baseline, id, name="baseline.csv")
        known = reference, score_values(scaled(reference.values), in_memory)[0]
    table = make_table(columns, id, label, name)
    scores, _ = score_values(scaled(table.values), in_memory, known and known[1])
    return examine(table, scores, settings, known)


def with_scores(findings, *per_row):
    """The same scan of distinct rows with other scores and bounds, as a quantum backend might give."""
    order = np.argsort(findings.scores.place)
    factors = Factors(*(np.asarray(values, dtype=float)[order] for values in per_row))
    return examine(findings.table, replace(findings.scores, factors=factors), findings.settings)


def worst_rows(findings, most):
    return [row.as_json() for row in findings.worst(most)]


def written(findings, folder, **changes):
    write_files(findings, record_of(findings, **changes), folder)
    return folder


def anomalies(findings, folder):
    with (written(findings, folder) / "anomalies.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def record_of(findings, **changes):
    def source(table):
        return {
            "name": table.name,
            "digest": "0" * 64,
            "rows": table.cells.num_rows,
            "scored_rows": len(table.kept),
            "distinct_rows": len(findings.scores.points),
            "features": list(table.features),
            "left_out": table.left_out,
            "id": table.id_column,
            "label": table.label_column,
        }

    cost = {"seconds": 0.25, "circuits": 0, "shots": 0, "oracle_queries": 0, "distance_estimations": 0}
    stage = cost | {
        "backend": findings.settings.backend,
        "computed_by": "a phrase on the method",
        "cached": False,
        "classical_steps": ["identical rows are collapsed into weights"],
        "queries_by_oracle": {},
        "counts": {},
        "details": {},
        "original_cost": cost,
    }
    stages = {name: dict(stage) for name in STAGES}
    has_baseline = findings.reference_table is not findings.table
    fields = {
        "format_version": 1,
        "command": "score" if has_baseline else "scan",
        "finished": "2026-01-02T03:04:05+00:00",
        "seconds": 1.0,
        "settings": findings.settings.model_dump(mode="json"),
        "input": source(findings.table),
        "baseline": source(findings.reference_table) if has_baseline else None,
        "versions": {"qlof": "0.1.0"},
        "warnings": list(cautions(findings)),
        "stages": stages,
        "baseline_stages": stages if has_baseline else None,
        "check": None,
        "result": findings.summary(),
    }
    return RunRecord.model_validate(fields | changes)
