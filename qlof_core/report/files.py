"""The result files: scores.parquet, anomalies.csv and report.html."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from qlof_core.analysis.findings import Findings
from qlof_core.analysis.record import RunRecord
from qlof_core.report.page import render_page
from qlof_core.report.spreadsheet import write_csv
from qlof_core.report.tables import anomaly_columns, as_table, score_columns


def write_files(findings: Findings, record: RunRecord, folder: Path) -> None:
    with ThreadPoolExecutor(1) as pool:
        scores = pool.submit(_write_scores, findings, folder / "scores.parquet")
        write_csv(anomaly_columns(findings), folder / "anomalies.csv")
        (folder / "report.html").write_text(render_page(findings, record), encoding="utf-8", newline="\n")
        scores.result()


def _write_scores(findings: Findings, path: Path) -> None:
    columns = score_columns(findings)
    # Measured numbers rarely repeat, so dictionaries and compression would cost time and save little.
    compression = {name: "none" if pa.types.is_floating(columns[name].type) else "snappy" for name in columns}
    pq.write_table(
        as_table(columns),
        path,
        use_dictionary=["n_neighbors"],
        compression=compression,
        write_statistics=["row", "lof", "score"],
    )
