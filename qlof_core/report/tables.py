"""A scan's results as columns: a score for every row, and the flagged rows with their reasons."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qlof_core.analysis.cells import as_text, pick
from qlof_core.analysis.findings import ANOMALY_TYPES, Findings
from qlof_core.analysis.reasons import MOST_NEAREST, MOST_REASONS
from qlof_core.base.arrays import Mask
from qlof_core.base.buffers import Column, number_array, text_array
from qlof_core.report.sentences import reason_text

Columns = dict[str, Column]

# A user's column of one of these names gets a prefix in both files, on every backend.
_ALWAYS_OURS = frozenset(
    ["row", "lof", "lof_low", "lof_high", "is_anomaly", "rank", "lrd", "k_distance", "n_neighbors"]
    + [f"reason_{n + 1}{part}" for n in range(MOST_REASONS) for part in ("", "_share", "_value", "_typical")]
    + [f"nearest_{n + 1}_{part}" for n in range(MOST_NEAREST) for part in ("row", "id")]
)


def as_table(columns: Columns) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))


def score_columns(findings: Findings) -> Columns:
    """The columns of scores.parquet, with a line for every row of the input."""
    table, names = findings.table, _user_names(findings)
    rows = table.cells.num_rows
    scored = np.zeros(rows, dtype=bool)
    scored[table.kept] = True

    def per_input_row(values: NDArray, fill: int = 0) -> NDArray:
        if len(values) == rows:
            return values
        spread = np.full(rows, fill, dtype=values.dtype)
        spread[table.kept] = values
        return spread

    columns: Columns = {"row": number_array(np.arange(rows, dtype=np.int64))}
    columns |= {names[name]: table.cells[name] for name in _identifying(findings)}
    results = findings.columns | {"is_anomaly": findings.is_anomaly, "rank": findings.rank}
    in_order = [
        "lof",
        "is_anomaly",
        "rank",
        "lrd",
        "k_distance",
        "n_neighbors",
        "lof_low",
        "lof_high",
        "score",
    ]
    for name in [*in_order, *_optional_results(findings)]:
        if name in results:
            columns[name] = number_array(per_input_row(results[name]), scored)
    if "is_far" in results:
        types = per_input_row(np.where(findings.is_anomaly, results["is_far"], -1), fill=-1)
        columns["anomaly_type"] = pick(text_array(ANOMALY_TYPES), types)
    return columns


def anomaly_columns(findings: Findings) -> Columns:
    """The columns of anomalies.csv, with a line for each flagged row, worst first."""
    table, flagged, names = findings.table, findings.order[: findings.cut.flagged], _user_names(findings)
    rows, results = table.kept[flagged], findings.columns
    cells = {names[name]: pick(table.cells[name], rows) for name in table.cells.column_names}

    columns: Columns = {"rank": number_array(findings.first_rank + np.arange(len(rows)))}
    columns["row"] = number_array(findings.numbered(rows))
    columns |= {names[name]: cells.pop(names[name]) for name in _identifying(findings)}
    if "is_far" in results:
        columns["score"] = number_array(results["score"][flagged])
        columns["anomaly_type"] = pick(text_array(ANOMALY_TYPES), results["is_far"][flagged].astype(np.int64))
    for name in ("lof", "lof_low", "lof_high", *_optional_results(findings)):
        if name in results:
            columns[name] = number_array(results[name][flagged])
    if _has_explanation(findings):
        texts = ("; ".join(map(reason_text, findings.reasons_of(line))) for line in range(len(rows)))
        columns["explanation"] = text_array(list(texts))
    columns |= reason_columns(findings) | _nearest_columns(findings)
    if findings.settings.missing in ("median", "nearest"):
        columns["filled_in"] = _names_where(table.features, table.filled(flagged))
    return columns | cells


def scores_with_reasons(findings: Findings) -> pa.Table:
    """The columns of scores.parquet, and beside each flagged row its reasons."""
    line = np.full(findings.table.cells.num_rows, -1)
    line[findings.table.kept[findings.order[: findings.cut.flagged]]] = np.arange(findings.cut.flagged)
    reasons = {name: pick(column, line) for name, column in reason_columns(findings).items()}
    return as_table(score_columns(findings) | reasons)


def identifying_names(findings: Findings) -> dict[str, str]:
    """The user's columns that scores.parquet repeats, and what it calls them."""
    names = _user_names(findings)
    return {name: names[name] for name in _identifying(findings)}


def _identifying(findings: Findings) -> list[str]:
    """The user's columns that say which row a line is about."""
    table = findings.table
    return list(
        dict.fromkeys(filter(None, [table.id_column, *(table.groups.columns if table.groups else ())]))
    )


def _has_explanation(findings: Findings) -> bool:
    """A plain scan of numbers keeps the columns that programs already rely on."""
    return findings.settings.score == "blend" or not _is_all_numbers(findings)


def _is_all_numbers(findings: Findings) -> bool:
    return all(form.kind == "number" for form in findings.table.forms)


def _optional_results(findings: Findings) -> list[str]:
    # Under LOF the score's bounds would only repeat those of `lof`.
    bounds = ["score_low", "score_high"] if findings.settings.score == "blend" else []
    return [name for name in (*bounds, "k", "lof_standard_error") if name in findings.columns]


def reason_columns(findings: Findings) -> Columns:
    reasons, count = findings.reasons, findings.cut.flagged
    features = text_array(findings.table.features)
    columns: Columns = {}
    for place, feature in enumerate(reasons.columns[:count].T):
        name, used = f"reason_{place + 1}", feature >= 0
        columns[name] = pick(features, feature)
        columns[f"{name}_share"] = number_array(reasons.shares[:count, place].round(4), used)
        for part in ("value", "typical"):
            numbers, texts = (getattr(reasons, field)[:count, place] for field in (part, f"{part}_text"))
            column = number_array(numbers, used & ~np.isnan(numbers))
            if not _is_all_numbers(findings):
                column = pc.coalesce(
                    as_text(column),
                    text_array(
                        [text if is_used else None for text, is_used in zip(texts, used, strict=True)]
                    ),
                )
            columns[f"{name}_{part}"] = column
    return columns


def _nearest_columns(findings: Findings) -> Columns:
    reference, columns = findings.reference_table, Columns()
    for place, rows in enumerate(findings.nearest_rows(findings.cut.flagged).T):
        columns[f"nearest_{place + 1}_row"] = number_array(
            findings.numbered(rows, in_reference=True), rows >= 0
        )
        if reference.id_column is not None:
            columns[f"nearest_{place + 1}_id"] = pick(reference.cells[reference.id_column], rows)
    return columns


def _names_where(names: tuple[str, ...], marked: Mask) -> Column:
    """For each line of `marked` (lines x names), the marked names as one text."""
    patterns, line = np.unique(marked, axis=0, return_inverse=True)
    texts = [", ".join(names[place] for place in np.flatnonzero(pattern)) or None for pattern in patterns]
    return pick(text_array(texts), line.ravel())


def _user_names(findings: Findings) -> dict[str, str]:
    """What each of the user's columns is called in the results: as before, unless a result has that name."""
    taken = findings.table.cells.column_names
    ours = _ALWAYS_OURS | set(_optional_results(findings))
    if findings.settings.missing in ("median", "nearest"):
        ours |= {"filled_in"}
    if _has_explanation(findings):
        ours |= {"explanation"}
    # Only the blend puts `score` in anomalies.csv, and only identifying columns meet it in scores.parquet.
    ours |= (
        {"score", "anomaly_type"} if "is_far" in findings.columns else {"score"} & {*_identifying(findings)}
    )

    def free(name: str) -> str:
        name = f"input_{name}"
        return free(name) if name in taken else name

    return {name: free(name) if name in ours else name for name in taken}
