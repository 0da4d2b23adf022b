"""Small scans for the tests of results: a table in, findings and a run record out."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from qlof_core.analysis.cautions import cautions
from qlof_core.analysis.record import RunRecord
from qlof_core.base.progress import Warnings
from qlof_core.features.table import Table
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.datasets import encode_new_rows, encode_reference
from qlof_core.pipeline.results import examine_scan
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.scan import Scan, ScanRequest
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.report.files import Results
from qlof_core.settings import STAGES, Settings
from qlof_core.sources.inputs import Source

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


def scan(columns, id=None, label=None, baseline=None, name="table.csv", **options):
    """The findings of a table that is taken as it is, without the reader's own choices."""
    chooser, source = Chooser(Settings(**{"backend": "exact", "k": 2} | options)), Source(name, "", "")
    table, known = make_table(columns, id, label, name), None
    if baseline is None:
        dataset = encode_reference(source, table, chooser)
    else:
        known = encode_reference(source, make_table(baseline, id, name="baseline.csv"), chooser)
        dataset = encode_new_rows(source, table, known, chooser.settings)
    request = ScanRequest(name, None, chooser.settings)
    running = Scan(request, StageRunner(MemoryStore(), Warnings()), chooser, dataset, known)
    return examine_scan(running, running.run_all())


def with_scores(findings, *per_row):
    """The same scan with other scores and bounds, as a quantum backend might give."""
    given = zip(("", "_low", "_high"), per_row, strict=False)
    columns = {name + side: np.asarray(values, float) for side, values in given for name in ("lof", "score")}
    return replace(findings, columns=findings.columns | columns)


def worst_rows(findings, most):
    return [row.as_json() for row in findings.worst(most)]


def written(findings, folder, **changes):
    Results(findings).write(record_of(findings, **changes), folder)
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
            "distinct_rows": len(findings.parts[0].own.points),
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
