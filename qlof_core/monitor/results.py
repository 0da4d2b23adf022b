"""A monitor's result folder: the scores and flagged rows of its latest run, and the report of all runs."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from qlof_core.analysis.cells import pick
from qlof_core.analysis.flagging import worst_first
from qlof_core.base.arrays import Ints
from qlof_core.base.buffers import floats_of, number_array, text_array
from qlof_core.monitor.page import render_page
from qlof_core.monitor.records import MonitorRecord
from qlof_core.monitor.rows import Rows, Standing
from qlof_core.monitor.settling import Settling
from qlof_core.report.spreadsheet import write_csv
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.joining import conformed, joined
from qlof_core.store.result_folder import publish

_REASON = re.compile(r"reason_\d(_share|_value|_typical)?")
# The window's rows have no numbers that a user could look up.
_NEAREST_ROW = re.compile(r"nearest_\d_row")
_NO_SCORES = pa.schema(
    {"row": pa.int64(), "lof": pa.float64(), "is_anomaly": pa.bool_(), "rank": pa.int64()}
    | {"lrd": pa.float64(), "k_distance": pa.float64(), "n_neighbors": pa.int64(), "score": pa.float64()}
)
_NO_ANOMALIES = ("rank", "row", "score", "explanation")


def write_results(settled: Settling, outcome: MonitorRecord) -> dict[str, str]:
    """Gives the files' checksums."""
    request = settled.arrival.request
    scores, anomalies = _tables(settled)

    def write_files(folder: Path) -> None:
        plain = [name for name in scores.column_names if not _REASON.fullmatch(name)]
        pq.write_table(scores.select(plain), folder / "scores.parquet")
        write_csv(lambda: [anomalies], folder / "anomalies.csv")
        (folder / "report.html").write_text(render_page(outcome, settled.state), "utf-8", newline="\n")

    checksums = publish(request.folder, outcome.as_json(), write_files)
    if request.settings.out_table and len(scores):
        from qlof_core.sources.databases.writing import write_table

        write_table(request.input, request.settings.out_table, scores)
    return checksums


def _tables(settled: Settling) -> tuple[pa.Table, pa.Table]:
    """The scans' tables as one each: of the rows that were due, and of those that are new findings."""
    if not settled.scored:
        no_scores = pa.table({field.name: pa.nulls(0, field.type) for field in _NO_SCORES})
        return no_scores, pa.table({name: text_array([]) for name in _NO_ANOMALIES})
    rows, parts = settled.rows, settled.scored
    lines = np.concatenate([part.rows for part in parts])
    due = np.flatnonzero(settled.is_due[lines])
    due = due[np.argsort(lines[due])]
    scores, lines = _one_table([part.scores for part in parts]).take(number_array(due)), lines[due]
    rank, is_scored = np.zeros(len(rows), dtype=np.int64), settled.is_scored[lines]
    rank[lines[worst_first(np.nan_to_num(floats_of(scores["score"]), nan=-1))[0]]] = 1 + np.arange(len(lines))
    scores = _placed(scores, rows, lines, rank)
    is_flagged = settled.is_flagged[lines]
    for place, name in enumerate(scores.column_names):
        if name == "is_anomaly":
            scores = scores.set_column(place, name, number_array(is_flagged, is_scored))
        elif name == "rank":
            scores = scores.set_column(place, name, number_array(rank[lines], is_scored))
        elif name == "anomaly_type" or _REASON.fullmatch(name):
            own = np.where(is_flagged, np.arange(len(lines)), -1)
            scores = scores.set_column(place, name, pick(scores[name], own))

    lines = np.concatenate([part.rows[floats_of(part.anomalies["row"]).astype(np.int64)] for part in parts])
    new = np.flatnonzero(settled.is_due[lines] & rows.stand(Standing.FLAGGED)[lines])
    new = new[np.argsort(rank[lines[new]])]
    anomalies = _one_table([part.anomalies for part in parts]).take(number_array(new))
    anomalies = anomalies.drop_columns(list(filter(_NEAREST_ROW.fullmatch, anomalies.column_names)))
    return scores, _placed(anomalies, rows, lines[new], rank)


def _placed(table: pa.Table, rows: Rows, lines: Ints, rank: Ints) -> pa.Table:
    """With each row's rank in the whole run, its number in its own file, and that file."""
    for name, values in (("rank", rank), ("row", rows.facts["row"])):
        table = table.set_column(table.column_names.index(name), name, number_array(values[lines]))
    name = "file"
    while name.casefold() in map(str.casefold, table.column_names):
        name = f"source_{name}"
    return table.append_column(name, pick(text_array(rows.files), rows.facts["file"][lines]))


def _one_table(tables: list[pa.Table]) -> pa.Table:
    names = list(dict.fromkeys(name for table in tables for name in table.column_names))
    return joined([conformed(Contents(table, []), names) for table in tables]).cells
