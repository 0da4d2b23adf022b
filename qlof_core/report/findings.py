"""What a scan found: ranks, flags, reasons, and what its reader should be warned of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qlof_core.arrays import Floats, Ints, Mask
from qlof_core.report.cells import cell_texts
from qlof_core.report.flagging import Cut, choose_cut, worst_first
from qlof_core.report.metrics import label_metrics
from qlof_core.report.reasons import Reasons, explain
from qlof_core.report.wording import counted, json_number, listed, printable, score_text
from qlof_core.settings import Settings
from qlof_core.stages.chain import Scores
from qlof_core.tables.table import Table

WORST_ROWS = 10
_LONGEST_ID = 200
_NAMED_PILES = 3
_NAMED_ROWS = 5


@dataclass(frozen=True)
class Findings:
    """Arrays have one entry per kept row of `table`."""

    table: Table
    scores: Scores
    settings: Settings
    # Where the neighbors come from: a baseline, or else `table` and `scores` again.
    reference_table: Table
    reference_scores: Scores
    lof: Floats
    # Kept rows, worst first.
    order: Ints
    cut: Cut

    @cached_property
    def rank(self) -> Ints:
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(1, len(rank) + 1)
        return rank

    @cached_property
    def is_anomaly(self) -> Mask:
        return self.rank <= self.cut.flagged

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        factors, place = self.scores.factors, self.scores.place
        if factors.lof_low is None or factors.lof_high is None:
            return None
        return factors.lof_low[place], factors.lof_high[place]

    @cached_property
    def reasons(self) -> Reasons:
        """For the flagged rows, or the worst few if that is more, in the order of `order`."""
        rows = self.order[: max(self.cut.flagged, WORST_ROWS)]
        return explain(self.scores, rows, self.reference_scores, self.reference_table.values, self.settings.k)

    @cached_property
    def metrics(self) -> dict[str, Any] | None:
        if self.table.labels is None:
            return None
        rows = self.order if self.table.labelled is None else self.order[self.table.labelled[self.order]]
        return label_metrics(self.lof[rows], self.table.labels[rows], self.is_anomaly[rows])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = (_pile_warning(self), _cut_warning(self), _label_warning(self))
        return tuple(warning for warning in found if warning)

    def summary(self) -> dict[str, Any]:
        """The result as JSON values. An infinite number is the string "inf"."""
        cut, undecided = self.cut, None
        if self.bounds is not None and cut.score is not None:
            undecided = int(np.count_nonzero((self.bounds[0] < cut.score) & (cut.score <= self.bounds[1])))
        return {
            "anomalies": cut.flagged,
            "cut": {
                "rule": cut.rule,
                "value": cut.value,
                "score": json_number(cut.score),
                "asked": cut.asked,
            },
            "undecided": undecided,
            "metrics": self.metrics,
            "worst": self.worst(WORST_ROWS),
        }

    def worst(self, most: int) -> list[dict[str, Any]]:
        """The first rows of `reasons`, as JSON values."""
        table, reasons = self.table, self.reasons
        rows = self.order[: min(most, len(reasons.columns))]
        nearest = self.nearest_rows(len(rows))
        ids, nearest_ids = _ids(table, table.kept[rows]), _ids(self.reference_table, nearest.ravel())
        return [
            {
                "rank": line + 1,
                "row": int(table.kept[row]),
                "id": ids[line],
                "lof": json_number(self.lof[row]),
                "lof_low": json_number(self.bounds[0][row]) if self.bounds else None,
                "lof_high": json_number(self.bounds[1][row]) if self.bounds else None,
                "is_anomaly": line < self.cut.flagged,
                "reasons": [
                    {
                        "column": table.features[column],
                        "share": float(reasons.shares[line, place]),
                        "value": float(table.values[row, column]),
                        "typical": float(reasons.typical[line, place]),
                    }
                    for place, column in enumerate(reasons.columns[line])
                    if column >= 0
                ],
                "nearest": [
                    {"row": int(other), "id": nearest_ids[line * nearest.shape[1] + place]}
                    for place, other in enumerate(nearest[line])
                    if other >= 0
                ],
            }
            for line, row in enumerate(rows)
        ]

    def nearest_rows(self, lines: int) -> Ints:
        """The reference file's row numbers of the first `lines` explained rows' nearest rows, or -1."""
        nearest = self.reasons.nearest[:lines]
        return np.where(nearest >= 0, self.reference_table.kept[nearest], -1)


def examine(
    table: Table, scores: Scores, settings: Settings, baseline: tuple[Table, Scores] | None = None
) -> Findings:
    lof = scores.factors.lof[scores.place]
    order = worst_first(lof)
    reference_table, reference_scores = baseline or (table, scores)
    cut = choose_cut(lof[order], settings)
    return Findings(table, scores, settings, reference_table, reference_scores, lof, order, cut)


def _ids(table: Table, rows: Ints) -> list[str | None]:
    if table.id_column is None:
        return [None] * len(rows)
    return cell_texts(table.cells[table.id_column], rows, _LONGEST_ID)


def _pile_warning(findings: Findings) -> str | None:
    table, scores, settings = findings.reference_table, findings.reference_scores, findings.settings
    piles = np.flatnonzero(scores.densities.in_pile)
    if settings.duplicates == "distinct" or not len(piles):
        return None
    sizes = scores.points.weights[piles]
    named = []
    for pile in piles[np.argsort(-sizes, kind="stable")[:_NAMED_PILES]]:
        rows = table.kept[scores.place == pile]
        first = rows[:_NAMED_ROWS]
        names = [
            str(row) if name is None else f"{row} ({printable(name, 30)})"
            for row, name in zip(first, _ids(table, first), strict=True)
        ]
        named.append("rows " + listed(names, total=len(rows)))
    if len(piles) > len(named):
        named.append(f"and {counted(len(piles) - len(named), 'smaller pile')}")
    effect = (
        "Such rows score 1, and rows beside them can score high."
        if settings.duplicates == "cap"
        else "Such rows score 1, and rows beside them score infinity."
    )
    where = "the table" if table is findings.table else "the baseline"
    return (
        f"{int(sizes.sum()):,} rows of {where} lie in {counted(len(piles), 'pile')} of more than "
        f"k={settings.k} identical copies: {'; '.join(named)}. {effect} "
        "To count each distinct row once, give --duplicates distinct."
    )


def _cut_warning(findings: Findings) -> str | None:
    cut, rows = findings.cut, len(findings.lof)
    if cut.asked is None or cut.flagged == cut.asked:
        return None
    asked = f"--{cut.rule} {cut.value} asks for {counted(cut.asked, 'row')}"
    if cut.flagged == 0:
        return f"{asked}, but all rows have the same score, so none is flagged."
    if cut.flagged > cut.asked:
        return (
            f"{asked}, but {cut.flagged:,} are flagged: scores tie at the cut ({score_text(cut.score)}), "
            "and rows with the same score are flagged together."
        )
    if cut.flagged == rows:
        return f"{asked}, but only {rows:,} were scored, so every row is flagged."
    return (
        f"{asked}, but the flagged rows number {cut.flagged:,}: "
        f"all other rows tie at the lowest score ({score_text(findings.lof.min())})."
    )


def _label_warning(findings: Findings) -> str | None:
    metrics = findings.metrics
    if metrics is None or metrics["roc_auc"] is not None:
        return None
    which = "every labelled row" if metrics["labelled_outliers"] else "no scored row"
    return (
        f"The label column '{printable(findings.table.label_column, 60)}' marks {which} as an outlier. "
        "ROC AUC needs rows of both kinds, so there is none."
    )
