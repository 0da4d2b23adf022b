"""The result files: scores.parquet, anomalies.csv and report.html."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from qlof_core.analysis.cells import pick
from qlof_core.analysis.findings import Findings
from qlof_core.analysis.reasons import MOST_NEAREST, MOST_REASONS
from qlof_core.analysis.record import RunRecord
from qlof_core.base.buffers import Column, number_array, text_array
from qlof_core.report.page import render_page
from qlof_core.report.spreadsheet import write_csv

Columns = dict[str, Column]

# Every name that either file can hold, so that a user's column has one name in both, on every backend.
_OUR_NAMES = frozenset(
    ["row", "lof", "lof_low", "lof_high", "is_anomaly", "rank", "lrd", "k_distance", "n_neighbors"]
    + [f"reason_{n + 1}{part}" for n in range(MOST_REASONS) for part in ("", "_share", "_value", "_typical")]
    + [f"nearest_{n + 1}_{part}" for n in range(MOST_NEAREST) for part in ("row", "id")]
)


def write_files(findings: Findings, record: RunRecord, folder: Path) -> None:
    with ThreadPoolExecutor(1) as pool:
        scores = pool.submit(_write_scores, findings, folder / "scores.parquet")
        write_csv(_anomaly_columns(findings), folder / "anomalies.csv")
        (folder / "report.html").write_text(render_page(findings, record), encoding="utf-8", newline="\n")
        scores.result()


def _write_scores(findings: Findings, path: Path) -> None:
    columns = _score_columns(findings)
    # Measured numbers rarely repeat, so dictionaries and compression would cost time and save little.
    compression = {name: "none" if pa.types.is_floating(columns[name].type) else "snappy" for name in columns}
    pq.write_table(
        pa.Table.from_arrays(list(columns.values()), names=list(columns)),
        path,
        use_dictionary=["n_neighbors"],
        compression=compression,
        write_statistics=["row", "lof"],
    )


def _score_columns(findings: Findings) -> Columns:
    table, scores = findings.table, findings.scores
    rows = table.cells.num_rows
    scored = np.zeros(rows, dtype=bool)
    scored[table.kept] = True

    def per_input_row(values: NDArray) -> pa.Array:
        if len(values) == rows:
            return number_array(values)
        spread = np.zeros(rows, dtype=values.dtype)
        spread[table.kept] = values
        return number_array(spread, scored)

    columns: Columns = {"row": number_array(np.arange(rows, dtype=np.int64))}
    if table.id_column is not None:
        columns[_free_name(table.id_column, table.cells.column_names)] = table.cells[table.id_column]
    results: dict[str, NDArray] = {
        "lof": findings.lof,
        "is_anomaly": findings.is_anomaly,
        "rank": findings.rank,
        "lrd": scores.densities.lrd[scores.place],
        "k_distance": scores.neighborhoods.k_distance[scores.place],
        "n_neighbors": scores.neighborhoods.count[scores.place],
    }
    if findings.bounds is not None:
        results["lof_low"], results["lof_high"] = findings.bounds
    return columns | {name: per_input_row(values) for name, values in results.items()}


def _anomaly_columns(findings: Findings) -> Columns:
    table, flagged = findings.table, findings.order[: findings.cut.flagged]
    rows, names = table.kept[flagged], table.cells.column_names
    cells = {_free_name(name, names): pick(table.cells[name], rows) for name in names}

    columns: Columns = {"rank": number_array(np.arange(1, len(rows) + 1)), "row": number_array(rows)}
    if table.id_column is not None:
        name = _free_name(table.id_column, names)
        columns[name] = cells.pop(name)
    columns["lof"] = number_array(findings.lof[flagged])
    if findings.bounds is not None:
        columns["lof_low"], columns["lof_high"] = (number_array(bound[flagged]) for bound in findings.bounds)
    return columns | _reason_columns(findings) | cells


def _reason_columns(findings: Findings) -> Columns:
    table, reference, reasons = findings.table, findings.reference_table, findings.reasons
    count = findings.cut.flagged
    features = text_array(table.features)
    columns: Columns = {}
    for place, feature in enumerate(reasons.columns[:count].T):
        name, used = f"reason_{place + 1}", feature >= 0
        columns[name] = pick(features, feature)
        columns[f"{name}_share"] = number_array(reasons.shares[:count, place].round(4), used)
        columns[f"{name}_value"] = number_array(table.values[findings.order[:count], feature], used)
        columns[f"{name}_typical"] = number_array(reasons.typical[:count, place], used)
    for place, rows in enumerate(findings.nearest_rows(count).T):
        columns[f"nearest_{place + 1}_row"] = number_array(rows, rows >= 0)
        if reference.id_column is not None:
            columns[f"nearest_{place + 1}_id"] = pick(reference.cells[reference.id_column], rows)
    return columns


def _free_name(name: str, input_names: Collection[str]) -> str:
    """A user's column keeps its name, unless that is one of ours."""
    if name not in _OUR_NAMES:
        return name
    name = f"input_{name}"
    while name in input_names:
        name = f"input_{name}"
    return name
