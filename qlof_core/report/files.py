"""The result files: scores.parquet, anomalies.csv and report.html."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from qlof_core.analysis.findings import Findings
from qlof_core.analysis.record import RunRecord
from qlof_core.report.page import render_page
from qlof_core.report.spreadsheet import write_csv
from qlof_core.report.tables import anomaly_columns, as_table, score_columns, scores_with_reasons


class Results:
    """A scan's results as tables and a page. A long table's come in several tables, one after the other."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings

    def scores(self, with_reasons: bool = False) -> Iterator[pa.Table]:
        yield scores_with_reasons(self.findings) if with_reasons else as_table(score_columns(self.findings))

    def anomalies(self) -> Iterator[pa.Table]:
        yield self._anomaly_table

    def page(self, record: RunRecord) -> str:
        return render_page(self.findings, record)

    def write(self, record: RunRecord, folder: Path) -> None:
        """Put the three files in a folder."""
        with ThreadPoolExecutor(1) as pool:
            scores = pool.submit(_write_scores, self.scores(), folder / "scores.parquet")
            write_csv(self.anomalies, folder / "anomalies.csv")
            (folder / "report.html").write_text(self.page(record), encoding="utf-8", newline="\n")
            scores.result()

    @cached_property
    def _anomaly_table(self) -> pa.Table:
        return as_table(anomaly_columns(self.findings))


def _write_scores(tables: Iterator[pa.Table], path: Path) -> None:
    first = next(tables)
    # Measured numbers rarely repeat, so dictionaries and compression would cost time and save little.
    compression = {
        field.name: "none" if pa.types.is_floating(field.type) else "snappy" for field in first.schema
    }
    statistics = ["row", "lof", "score"]
    with pq.ParquetWriter(
        path,
        first.schema,
        use_dictionary=["n_neighbors"],
        compression=compression,
        write_statistics=statistics,
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
